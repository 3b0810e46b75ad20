"""Choosing each job from the data so far."""
