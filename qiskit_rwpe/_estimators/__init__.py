"""The two estimators, their planning and their results."""
