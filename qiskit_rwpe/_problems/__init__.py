"""The checked options and arguments of a call."""
