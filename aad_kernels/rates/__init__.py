"""Swap legs, option formulas and the Hull-White model."""
