"""The loop that joins planning, execution and inference, with its caps."""
