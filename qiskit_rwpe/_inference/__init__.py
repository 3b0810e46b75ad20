"""What a record says about ω: posteriors, a particle filter and bounds."""
