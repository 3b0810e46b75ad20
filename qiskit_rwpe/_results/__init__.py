"""What the user gets, and the verdict on it."""
