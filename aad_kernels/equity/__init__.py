"""Formulas and forward equations for options on one asset."""
