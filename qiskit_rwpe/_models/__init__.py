"""What is known of an experiment before any data: its signal, its cost, its systematic errors.

A power method and a provider make these. The planner and the inference read them.
"""
