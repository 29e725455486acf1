"""Polynomials in several standardised states u[state, path].

Monomial 0 is 1, and monomial j is monomial terms[j, 0] times the state terms[j, 1]. `work` has LANES columns, and
(functions + 5) functions / 2 rows or more.
"""

from aad_kernels.arrays import Cube, Indices, Matrix, Vector, unsigned
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.cholesky import cholesky_solve
from aad_kernels.maths.lanes import Lanes, add_to, lane_numbers, lane_starts, load, splat, store, total, where
from aad_kernels.regression.gram import factorise_gram


@inline
def _monomials(terms: Indices, u: Matrix, n: int, work: Matrix) -> None:
    store(work[0], 0, 1.0)
    for j in range(1, len(terms)):
        store(work[j], 0, load(work[unsigned(terms[j, 0])], 0) * load(u[unsigned(terms[j, 1])], n))


@inline
def _monomials_b(terms: Indices, u: Matrix, n: int, work: Matrix, work_b: Matrix, u_b: Matrix) -> None:
    for j in range(len(terms) - 1, 0, -1):
        parent, state, seed = unsigned(terms[j, 0]), unsigned(terms[j, 1]), load(work_b[j], 0)
        add_to(u_b[state], n, seed * load(work[parent], 0))
        add_to(work_b[parent], 0, seed * load(u[state], n))


@inline
def _dot(alpha: Vector, work: Matrix) -> Lanes:
    result = splat(0.0)
    for j in range(alpha.size):
        result += alpha[j] * load(work[j], 0)
    return result


@kernel
def polynomial_fit(
    terms: Indices, u: Matrix, weight: Vector, target: Vector, count: int, work: Matrix, gram: Cube, alpha: Vector
) -> None:
    """The coefficients `alpha`. gram[0] becomes G below its diagonal, and gram[1] its Cholesky factor."""
    size = alpha.size
    work[:] = 0.0
    for n in lane_starts(weight.size):
        _monomials(terms, u, n, work)
        w, y, row = where(lane_numbers() < count - n, load(weight, n), 0.0), load(target, n), size
        for i in range(size):
            weighted = w * load(work[i], 0)
            for j in range(i + 1):
                add_to(work[unsigned(row + j)], 0, weighted * load(work[j], 0))
            add_to(work[unsigned(row + i + 1)], 0, weighted * y)
            row += i + 2
    row = size
    for i in range(size):
        for j in range(i + 1):
            gram[0, i, j] = total(load(work[row + j], 0))
        alpha[i] = total(load(work[row + i + 1], 0))
        row += i + 2
    factorise_gram(gram[0], gram[1])
    cholesky_solve(gram[1], alpha)


@kernel
def polynomial_fit_b(
    terms: Indices,
    u: Matrix,
    weight: Vector,
    target: Vector,
    count: int,
    work: Matrix,
    gram: Cube,
    alpha: Vector,
    alpha_b: Vector,
    u_b: Matrix,
    weight_b: Vector,
    target_b: Vector,
) -> None:
    """Adjoint of `polynomial_fit`; λ overwrites `alpha_b`."""
    cholesky_solve(gram[1], alpha_b)
    work_b = work[alpha.size :]
    for n in lane_starts(weight.size):
        _monomials(terms, u, n, work)
        fitted = lane_numbers() < count - n
        w, dual = load(weight, n), where(fitted, _dot(alpha_b, work), 0.0)
        residual = where(fitted, load(target, n) - _dot(alpha, work), 0.0)
        add_to(target_b, n, w * dual)
        add_to(weight_b, n, residual * dual)
        for j in range(alpha.size):
            store(work_b[j], 0, (w * residual) * alpha_b[j] - (w * dual) * alpha[j])
        _monomials_b(terms, u, n, work, work_b, u_b)


@kernel
def polynomial_values(terms: Indices, u: Matrix, alpha: Vector, work: Matrix, fitted: Vector) -> None:
    """fitted = φ(u)·α"""
    for n in lane_starts(fitted.size):
        _monomials(terms, u, n, work)
        store(fitted, n, _dot(alpha, work))


@kernel
def polynomial_values_b(
    terms: Indices, u: Matrix, alpha: Vector, work: Matrix, fitted_b: Vector, u_b: Matrix, alpha_b: Vector
) -> None:
    """Adjoint of `polynomial_values`."""
    work_b, sums = work[alpha.size :], work[2 * alpha.size :]
    sums[:] = 0.0
    for n in lane_starts(fitted_b.size):
        _monomials(terms, u, n, work)
        seed = load(fitted_b, n)
        for j in range(alpha.size):
            add_to(sums[j], 0, seed * load(work[j], 0))
            store(work_b[j], 0, seed * alpha[j])
        _monomials_b(terms, u, n, work, work_b, u_b)
    for j in range(alpha.size):
        alpha_b[j] += total(load(sums[j], 0))


@kernel
def polynomial_design(terms: Indices, work: Matrix, u: Matrix, level: Vector, tilt: Matrix, design: Matrix) -> None:
    """Add level φ + Σ tilt[state] ∂φ/∂u[state] to design[function, path]. `tilt` may be empty."""
    for n in lane_starts(level.size):
        _monomials(terms, u, n, work)
        mixed = work[len(terms) :]
        store(mixed[0], 0, load(level, n))
        for j in range(1, len(terms)):
            parent, state = terms[j, 0], terms[j, 1]
            store(mixed[j], 0, load(mixed[parent], 0) * load(u[state], n))
            if tilt.size:
                add_to(mixed[j], 0, load(work[parent], 0) * load(tilt[state], n))
        for j in range(len(terms)):
            add_to(design[j], n, load(mixed[j], 0))
