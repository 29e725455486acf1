"""Tridiagonal systems, eliminated from both ends at once.

Elimination is a chain of dependent multiply-adds, so its speed is set by their latency. Two chains that meet
at the middle row run side by side, and each takes two rows with one dependent step. There is no pivoting: it is meant
for the diagonally dominant matrices of splines and PDE steps.

`bands[3, n]` holds each row's lower, diagonal and upper entries; bands[0, 0] and bands[2, n - 1] are unused.
`factors[3, n]` holds, for each row, the multiplier that passes it inward, its inverse pivot, and the multiplier
that passes the solution outward. Swapping the two multipliers solves the transposed system.
"""

import math

from aad_kernels.arrays import Matrix, Vector, unsigned
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.lanes import fused


@inline
def _eliminate(pivot: float, toward: float, back: float, row: int, factors: Matrix) -> float:
    """Record a row's factors, and return what it takes from the pivot of its inner neighbour."""
    inverse = 1.0 / pivot
    factors[0, unsigned(row)] = back * inverse
    factors[1, unsigned(row)] = inverse
    factors[2, unsigned(row)] = toward * inverse
    return (toward * back) * inverse


@kernel
def factor(bands: Matrix, shift: float, scale: float, factors: Matrix) -> bool:
    """Factor shift I + scale A. Returns False if a pivot is zero or not finite."""
    lower, diagonal, upper = bands[0], bands[1], bands[2]
    last = diagonal.size - 1
    middle = diagonal.size // 2
    above = below = 0.0
    for i in range(middle):
        above = _eliminate(shift + scale * diagonal[i] - above, scale * upper[i], scale * lower[i + 1], i, factors)
        j = last - i
        if j > middle:
            pivot = shift + scale * diagonal[unsigned(j)] - below
            below = _eliminate(pivot, scale * lower[unsigned(j)], scale * upper[unsigned(j - 1)], j, factors)
    _eliminate(shift + scale * diagonal[middle] - above - below, 0.0, 0.0, middle, factors)
    sound = True
    for inverse in factors[1]:
        sound &= (abs(inverse) < math.inf) & (inverse != 0.0)
    return sound


@inline
def _inward_twice(inward: Vector, given: Vector, x: Vector, row: int, step: int, known: float) -> float:
    """Store a row that is `known` and the next, and return the one after."""
    here, near, far = unsigned(row), unsigned(row + step), unsigned(row + 2 * step)
    first, second, pull, next_pull = given[near], given[far], inward[here], inward[near]
    x[here], x[near] = known, fused(-pull, known, first)
    return float(fused(pull * next_pull, known, fused(-next_pull, first, second)))


@inline
def _outward_twice(inverse: Vector, outward: Vector, x: Vector, row: int, step: int, known: float) -> float:
    """Solve a row and the next from the `known` one before, and return the last."""
    near, far = unsigned(row), unsigned(row + step)
    first, second, pull, next_pull = x[near] * inverse[near], x[far] * inverse[far], outward[near], outward[far]
    last = fused(pull * next_pull, known, fused(-next_pull, first, second))
    x[near], x[far] = fused(-pull, known, first), last
    return float(last)


@kernel
def substitute(inward: Vector, inverse: Vector, outward: Vector, given: Vector, x: Vector) -> None:
    """The solution for the right-hand side `given`, which may be `x` itself, from the three rows of the factors."""
    middle = x.size // 2
    pairs = x.size - 1 - middle
    # An even size leaves the first row without a partner.
    top, bottom = given[0], given[unsigned(x.size - 1)]
    if pairs < middle:
        x[0], top = top, given[1] - inward[0] * top
    for distance in range(pairs, 2, -2):
        top = _inward_twice(inward, given, x, middle - distance, 1, top)
        bottom = _inward_twice(inward, given, x, middle + distance, -1, bottom)
    if pairs and not pairs % 2:
        x[middle - 2], x[middle + 2] = top, bottom
        top, bottom = given[middle - 1] - inward[middle - 2] * top, given[middle + 1] - inward[middle + 2] * bottom
    if pairs:
        x[middle - 1], x[middle + 1] = top, bottom
        top = given[middle] - inward[middle - 1] * top - inward[middle + 1] * bottom
    top = bottom = x[middle] = top * inverse[middle]
    for distance in range(1, pairs, 2):
        top = _outward_twice(inverse, outward, x, middle - distance, -1, top)
        bottom = _outward_twice(inverse, outward, x, middle + distance, 1, bottom)
    if pairs % 2:
        top = x[middle - pairs] = x[middle - pairs] * inverse[middle - pairs] - outward[middle - pairs] * top
        x[middle + pairs] = x[middle + pairs] * inverse[middle + pairs] - outward[middle + pairs] * bottom
    if pairs < middle:
        x[0] = x[0] * inverse[0] - outward[0] * top


@kernel
def solve(factors: Matrix, x: Vector) -> None:
    """Overwrite the right-hand side `x` with A⁻¹ x."""
    substitute(factors[0], factors[1], factors[2], x, x)


@kernel
def solve_b(factors: Matrix, x: Vector, x_b: Vector, bands_b: Matrix) -> None:
    """Adjoint of `factor` (with shift 0 and scale 1) and `solve`, in O(n): λ = A⁻ᵀ x_b and A_b -= λ xᵀ.

    `x` is the solution, and λ overwrites `x_b`.
    """
    substitute(factors[2], factors[1], factors[0], x_b, x_b)
    add_outer(-1.0, x_b, x, bands_b)


@kernel
def add_outer(weight: float, left: Vector, right: Vector, bands: Matrix) -> None:
    """Add the three central diagonals of weight · left rightᵀ."""
    lower, diagonal, upper = bands[0], bands[1], bands[2]
    last = left.size - 1
    for i in range(last):
        lower[i + 1] += weight * left[i + 1] * right[i]
        diagonal[i] += weight * left[i] * right[i]
        upper[i] += weight * left[i] * right[i + 1]
    diagonal[last] += weight * left[last] * right[last]


@inline
def _subtract(weight: float, source: Vector, target: Vector) -> None:
    for column in range(target.size):
        target[column] -= weight * source[column]


@kernel
def substitute_many(inward: Vector, inverse: Vector, outward: Vector, x: Matrix) -> None:
    """`substitute` for every column of x[n, columns]. The columns are independent, so they fill the SIMD lanes."""
    size = x.shape[0]
    middle = size // 2
    for i in range(middle):
        _subtract(inward[i], x[i], x[i + 1])
    for i in range(size - 1, middle, -1):
        _subtract(inward[i], x[i], x[i - 1])
    for i in range(size):
        for column in range(x.shape[1]):
            x[i, column] *= inverse[i]
    for i in range(middle - 1, -1, -1):
        _subtract(outward[i], x[i + 1], x[i])
    for i in range(middle + 1, size):
        _subtract(outward[i], x[i - 1], x[i])


@kernel
def solve_many(factors: Matrix, x: Matrix) -> None:
    """Overwrite each column of x[n, columns] with A⁻¹ times it."""
    substitute_many(factors[0], factors[1], factors[2], x)


@kernel
def solve_many_b(factors: Matrix, x: Matrix, x_b: Matrix, bands_b: Matrix) -> None:
    """Adjoint of `solve_many`, as `solve_b` is of `solve`."""
    substitute_many(factors[2], factors[1], factors[0], x_b)
    size = x.shape[0]
    for i in range(size):
        for j in range(max(i - 1, 0), min(i + 2, size)):
            product = 0.0
            for column in range(x.shape[1]):
                product += x_b[i, column] * x[j, column]
            bands_b[1 + j - i, i] -= product
