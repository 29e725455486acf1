"""Kernels on rows of paths. A row holds one quantity on many paths, and its length is a multiple of LANES."""
