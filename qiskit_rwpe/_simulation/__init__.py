"""Many walks at once against the analytic likelihood."""
