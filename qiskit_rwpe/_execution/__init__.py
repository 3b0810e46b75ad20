"""Compiling circuits for a provider, and running them there."""
