"""Interest rate products and models."""
