"""From whatever the user passed to a controlled U(t) and its cost."""
