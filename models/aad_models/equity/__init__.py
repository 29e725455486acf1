"""Assets with a lognormal or local volatility, and options on them."""
