"""Circuits and programs that the user runs, and results from their outcomes."""
