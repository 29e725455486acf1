"""Cubic B-splines in one standardised state u[0].

The knots are evenly spaced over ± REACH, and the outer cubics run on beyond. On a path only four functions are not
zero, so the work is done on each cell's powers of t, the place within the cell. `work` is [cell, 11].
"""

from aad_kernels.arrays import Cube, Matrix, Vector, unsigned
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.cholesky import cholesky_solve
from aad_kernels.maths.elementary import ROUNDER
from aad_kernels.maths.lane_type import LANES, NARROW
from aad_kernels.maths.lanes import lane_starts, load, load_narrow, splat, store, turn, where
from aad_kernels.regression.gram import factorise_gram

REACH = 2.5
# Six times the coefficient of each power of t, for the four functions on a cell.
_PIECES = (1.0, -3.0, 3.0, -1.0, 4.0, 0.0, -6.0, 3.0, 1.0, 3.0, 3.0, -3.0, 0.0, 0.0, 0.0, 1.0)


@inline
def _density(cells: int) -> float:
    return cells / (2.0 * REACH)


@inline
def locate(u: float, cells: int) -> tuple[int, float]:
    """The cell, and t. NaN goes to the first cell."""
    position = (u + REACH) * _density(cells)
    inside = position if position > 0.0 else 0.0
    cell = int(inside if inside < cells - 1.0 else cells - 1.0)
    return unsigned(cell), position - cell  # type: ignore[return-value]


@inline
def _to_powers(alpha: Vector, work: Matrix, first: int) -> None:
    """The spline with coefficients `alpha`, as a cubic on each cell, in four columns of `work`."""
    for cell in range(alpha.size - 3):
        for power in range(4):
            work[cell, first + power] = 0.0
            for j in range(4):
                work[cell, first + power] += _PIECES[4 * j + power] / 6.0 * alpha[cell + j]


@inline
def _from_powers(work: Matrix, first: int, sums: Vector) -> None:
    """The transpose of `_to_powers`."""
    for cell in range(sums.size - 3):
        for power in range(4):
            for j in range(4):
                sums[cell + j] += _PIECES[4 * j + power] / 6.0 * work[cell, first + power]


@inline
def _cubic(work: Matrix, cell: int, first: int, t: float) -> tuple[float, float]:
    a, b, c, d = work[cell, first], work[cell, first + 1], work[cell, first + 2], work[cell, first + 3]
    return a + t * (b + t * (c + t * d)), b + t * (2.0 * c + 3.0 * t * d)


@kernel
def spline_fit(u: Matrix, weight: Vector, target: Vector, count: int, work: Matrix, gram: Cube, alpha: Vector) -> None:
    """The coefficients `alpha`. gram[0] becomes G, and gram[1] its Cholesky factor."""
    cells = alpha.size - 3
    work[:] = 0.0
    for n in range(count):
        cell, t = locate(u[0, n], cells)
        term, y, sums = weight[n], target[n], work[cell]
        for power in range(7):
            sums[power] += term
            if power < 4:
                sums[7 + power] += term * y
            term *= t
    gram[0], alpha[:] = 0.0, 0.0
    for cell in range(cells):
        for i in range(16):
            for j in range(16):
                gram[0, cell + i // 4, cell + j // 4] += _PIECES[i] * _PIECES[j] / 36.0 * work[cell, i % 4 + j % 4]
    _from_powers(work, 7, alpha)
    factorise_gram(gram[0], gram[1])
    cholesky_solve(gram[1], alpha)


@kernel
def spline_fit_b(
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
    """Adjoint of `spline_fit`; λ overwrites `alpha_b`."""
    cells = alpha.size - 3
    cholesky_solve(gram[1], alpha_b)
    _to_powers(alpha, work, 0)
    _to_powers(alpha_b, work, 4)
    for n in range(count):
        cell, t = locate(u[0, n], cells)
        (fitted, slope), (dual, dual_slope) = _cubic(work, cell, 0, t), _cubic(work, cell, 4, t)
        residual = target[n] - fitted
        target_b[n] += weight[n] * dual
        weight_b[n] += residual * dual
        u_b[0, n] += weight[n] * _density(cells) * (residual * dual_slope - dual * slope)


@kernel
def spline_values(u: Matrix, alpha: Vector, work: Matrix, fitted: Vector) -> None:
    """fitted = φ(u)·α"""
    _to_powers(alpha, work, 0)
    for n in range(fitted.size):
        cell, t = locate(u[0, n], alpha.size - 3)
        fitted[n] = _cubic(work, cell, 0, t)[0]


@kernel
def spline_values_b(u: Matrix, alpha: Vector, work: Matrix, fitted_b: Vector, u_b: Matrix, alpha_b: Vector) -> None:
    """Adjoint of `spline_values`."""
    cells = alpha.size - 3
    work[:] = 0.0
    _to_powers(alpha, work, 0)
    for n in range(fitted_b.size):
        cell, t = locate(u[0, n], cells)
        term, sums = fitted_b[n], work[cell]
        u_b[0, n] += term * _density(cells) * _cubic(work, cell, 0, t)[1]
        for power in range(4):
            sums[4 + power] += term
            term *= t
    _from_powers(work, 4, alpha_b)


@inline
def _powers(u: Matrix, level: Vector, tilt: Matrix, n: int, cells: int, own: Matrix) -> None:
    """For LANES paths: level p + tilt p' for the four powers p of t, and in own[4] the cell."""
    position = (load(u[0], n) + REACH) * _density(cells)
    inside = where(position > 0.5, position, 0.5)
    cell = (where(inside < cells - 0.5, inside, cells - 0.5) - 0.5 + ROUNDER) - ROUNDER
    t, one = position - cell, load(level, n)
    slope = load(tilt[0], n) * _density(cells) if tilt.size else splat(0.0)
    store(own[0], 0, one)
    store(own[1], 0, one * t + slope)
    store(own[2], 0, (one * t + 2.0 * slope) * t)
    store(own[3], 0, (one * t + 3.0 * slope) * t * t)
    store(own[4], 0, cell)


@kernel
def spline_design(own: Matrix, u: Matrix, level: Vector, tilt: Matrix, design: Matrix) -> None:
    """Add level φ + tilt φ' to design[function, path]. `tilt` may be empty, and `own` is scratch [5, LANES]."""
    for first in lane_starts(level.size):
        _powers(u, level, tilt, first, len(design) - 3, own)
        one, line, square, cube = load(own[0], 0), load(own[1], 0), load(own[2], 0), load(own[3], 0)
        for j in range(4):
            piece = _PIECES[4 * j] * one + _PIECES[4 * j + 1] * line + _PIECES[4 * j + 2] * square
            store(own[j], 0, (piece + _PIECES[4 * j + 3] * cube) * (1.0 / 6.0))
        for n in range(LANES):
            for j in range(4):
                design[unsigned(int(own[4, n]) + j), unsigned(first + n)] += own[j, n]


@kernel
def spline_project(
    own: Matrix, u: Matrix, level: Vector, tilt: Matrix, features: Matrix, work: Matrix, sums: Matrix
) -> None:
    """sums[function, feature] = that design times featuresᵀ.

    work[LANES + 4 cells, feature] has rows padded to a multiple of NARROW. Its first take the features of LANES paths,
    turned to lie along the lanes. The others sum each cell's powers: cells share functions but no powers, so a path
    seldom waits for the one before.
    """
    cells, width = len(sums) - 3, work.shape[1]
    work[LANES:] = 0.0
    for first in lane_starts(level.size):
        _powers(u, level, tilt, first, cells, own)
        for start in range(0, width, NARROW):
            for n in range(0, LANES, NARROW):
                turn(features, start, first + n, work, n)
        for n in range(LANES):
            cell, weights = LANES + 4 * int(own[4, n]), (own[0, n], own[1, n], own[2, n], own[3, n])
            for start in range(0, width, NARROW):
                turned = load_narrow(work[n], start)
                for power in range(4):
                    row = work[unsigned(cell + power)]
                    store(row, start, load_narrow(row, start) + weights[power] * turned)
    sums[:] = 0.0
    for cell in range(cells):
        for i in range(16):
            for feature in range(sums.shape[1]):
                sums[cell + i // 4, feature] += _PIECES[i] / 6.0 * work[LANES + 4 * cell + i % 4, feature]
