"""Default risk: models, default swaps and options on them."""
