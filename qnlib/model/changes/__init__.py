"""Changes, which make one model from another."""
