"""The PDE method: one driver, and the contracts that its models and products keep."""
