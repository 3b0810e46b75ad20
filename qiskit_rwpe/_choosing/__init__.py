"""From a problem to the experiments that answer it at the least cost. No job is sent."""
