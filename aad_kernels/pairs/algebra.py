"""Tridiagonal systems, and Cholesky's factorisation."""

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.jit import front
from aad_kernels.maths.cholesky import cholesky as factorise
from aad_kernels.maths.cholesky import cholesky_b as factorise_b
from aad_kernels.maths.tridiagonal import factor, solve, solve_b
from aad_kernels.pairs.scratch import add_into, add_rows, copy_into, copy_rows
from aad_kernels.shapes import have_shape, require

# A pivot below this fraction of its diagonal entry is rounding.
_ROUNDING = 1e-14


@front
def tridiagonal_solve(bands: Matrix, rhs: Vector, x: Vector) -> bool:
    """Solve A x = rhs in O(n), without pivoting. Returns False if a pivot is zero; x is then not a solution.

    bands [3, n]: each row's entries below, on and above the diagonal. bands[0, 0] and bands[2, n - 1] are not read.
    rhs [n]: the right-hand side.
    x [n]: the result. It may be `rhs` itself.
    """
    n = rhs.size
    require(n > 0 and have_shape((n,), rhs, x), "tridiagonal_solve: rhs and x must be float64 [n], with n > 0")
    require(have_shape((3, n), bands), "tridiagonal_solve: bands must be float64 [3, n]")
    factors = np.empty((3, n))
    sound = factor(bands, 0.0, 1.0, factors)
    copy_into(rhs, x)
    solve(factors, x)
    return sound


@front
def tridiagonal_solve_b(bands: Matrix, x: Vector, x_b: Vector, bands_b: Matrix, rhs_b: Vector) -> None:
    """Adjoint of `tridiagonal_solve`, in O(n): with λ = A⁻ᵀ x_b, rhs_b += λ and A_b -= λ xᵀ."""
    n = x.size
    require(n > 0 and have_shape((n,), x, x_b, rhs_b), "tridiagonal_solve_b: x, x_b and rhs_b must be float64 [n]")
    require(have_shape((3, n), bands, bands_b), "tridiagonal_solve_b: bands and bands_b must be float64 [3, n]")
    factors = np.empty((3, n))
    dual = x_b.copy()
    factor(bands, 0.0, 1.0, factors)
    solve_b(factors, x, dual, bands_b)
    add_into(dual, rhs_b)


@front
def cholesky(matrix: Matrix, root: Matrix) -> int:
    """The lower triangular L with L Lᵀ = A. Returns how many pivots were not positive: 0 if A is positive definite.

    Such a pivot leaves its column zero. L is then still a root of a semi-definite A, but not of an indefinite one.

    matrix [n, n]: A. Only its lower triangle is read.
    root [n, n]: the result, L.
    """
    n = len(matrix)
    require(have_shape((n, n), matrix, root), "cholesky: matrix and root must be float64 [n, n]")
    roots = np.empty((1, n, n))
    dropped = factorise(matrix.copy().reshape(1, n, n), _ROUNDING, roots)
    copy_rows(roots[0], root)
    return dropped


@front
def cholesky_b(root: Matrix, root_b: Matrix, matrix_b: Matrix) -> None:
    """Adjoint of `cholesky`. It adds into the lower triangle, where an entry stands for itself and its mirror image."""
    n = len(root)
    require(have_shape((n, n), root, root_b, matrix_b), "cholesky_b: every argument must be float64 [n, n]")
    matrices_b = np.zeros((1, n, n))
    factorise_b(root.copy().reshape(1, n, n), root_b.copy().reshape(1, n, n), matrices_b)
    add_rows(matrices_b[0], matrix_b)
