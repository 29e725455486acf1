"""Curve interpolation. Every scheme is linear in the values at the knots."""
