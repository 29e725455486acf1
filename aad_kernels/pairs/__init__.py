"""The public pairs: fronts that check shapes, find scratch, and call the kernels that the drivers run."""
