"""The public classes, their options and their results."""
