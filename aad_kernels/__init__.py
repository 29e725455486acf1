"""Numerical steps as pairs of numba kernels: `f`, and its hand-written adjoint `f_b`.

`f` writes into arrays that its caller owns. `f_b` takes what it needs of the inputs and results, then the output
adjoints, and adds into the input adjoints; it returns those of scalars. Kernels check nothing: shapes are the
caller's duty. These are the tools for writing and testing a pair of your own.
"""

from aad_kernels.checker import AdjointMismatch, check_adjoint
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.elementary import exp, log
from aad_kernels.maths.normal import normal_cdf, normal_pdf

__all__ = ["AdjointMismatch", "check_adjoint", "exp", "inline", "kernel", "log", "normal_cdf", "normal_pdf"]
