"""Kernels for default risk."""
