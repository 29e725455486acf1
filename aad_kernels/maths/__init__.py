"""Elementary functions and linear algebra that the other kernels build on."""
