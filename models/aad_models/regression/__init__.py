"""Callable products by regression, written as scripts and differentiated exactly."""
