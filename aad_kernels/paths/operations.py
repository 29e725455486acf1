"""Linear and binary operations on rows of paths. Each writes one row, on the paths from `low` to `high`.

An operation's terms are `coefficients`, and the `places` of the rows in `values` that they multiply. An adjoint row
whose place is negative is not needed.
"""

from aad_kernels.arrays import Indices, Matrix, Vector, unsigned
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.lane_type import LANES
from aad_kernels.maths.lanes import Lanes, add_to, load, splat, store, total, where

LINEAR, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, FIT = range(16, 22)


@inline
def affine(places: Indices, coefficients: Vector, bias: int, stop: int, values: Matrix, n: int) -> Lanes:
    """The coefficient at `bias`, plus the terms after it up to `stop`."""
    result = splat(coefficients[unsigned(bias)])
    for t in range(bias + 1, stop):
        result += coefficients[unsigned(t)] * load(values[unsigned(places[unsigned(t)])], n)
    return result


@inline
def spread(coefficient: float, place_b: int, low: int, high: int, seed: Vector, values_b: Matrix) -> None:
    """Add a multiple of `seed` to an adjoint row, if it is needed."""
    if place_b >= 0:
        source_b = values_b[unsigned(place_b)]
        for n in range(low, high, LANES):
            add_to(source_b, n, coefficient * load(seed, n))


@inline
def add_products(
    places: Indices, start: int, stop: int, low: int, high: int, values: Matrix, seed: Vector, coefficients_b: Vector
) -> None:
    """Add each term's row times `seed` to its coefficient's adjoint. Three rows share each load of the seed."""
    for t in range(start, stop, 3):
        first, second, third = (
            values[places[t]],
            values[places[min(t + 1, stop - 1)]],
            values[places[min(t + 2, stop - 1)]],
        )
        a = b = c = splat(0.0)
        for n in range(low, high, LANES):
            weight = load(seed, n)
            a += weight * load(first, n)
            if t + 1 < stop:
                b += weight * load(second, n)
                c += weight * load(third, n)
        coefficients_b[t] += total(a)
        if t + 1 < stop:
            coefficients_b[t + 1] += total(b)
        if t + 2 < stop:
            coefficients_b[t + 2] += total(c)


@kernel
def linear(places: Indices, coefficients: Vector, low: int, high: int, values: Matrix, out: Vector) -> None:
    """out = c₀ + Σ c_t row_t"""
    for n in range(low, high, LANES):
        store(out, n, affine(places, coefficients, 0, coefficients.size, values, n))


@kernel
def linear_b(
    places: Indices,
    places_b: Indices,
    coefficients: Vector,
    low: int,
    high: int,
    values: Matrix,
    out_b: Vector,
    values_b: Matrix,
    coefficients_b: Vector,
) -> None:
    """Adjoint of `linear`. Coefficients beyond the end of `coefficients_b` are constants."""
    if coefficients_b.size:
        bias_b = splat(0.0)
        for n in range(low, high, LANES):
            bias_b += load(out_b, n)
        coefficients_b[0] += total(bias_b)
        add_products(places, 1, coefficients_b.size, low, high, values, out_b, coefficients_b)
    for t in range(1, coefficients.size):
        spread(coefficients[t], places_b[t], low, high, out_b, values_b)


@kernel
def binary(code: int, low: int, high: int, left: Vector, right: Vector, out: Vector) -> None:
    """The product, quotient, maximum or minimum of two rows. A tie goes to the right, and NaN stays NaN."""
    for n in range(low, high, LANES):
        a, b = load(left, n), load(right, n)
        if code == MULTIPLY:
            store(out, n, a * b)
        elif code == DIVIDE:
            store(out, n, a / b)
        else:
            store(out, n, where(a == a, where(a > b if code == MAXIMUM else a < b, a, b), a))


@kernel
def binary_b(
    code: int, low: int, high: int, left: Vector, right: Vector, out_b: Vector, left_b: Vector, right_b: Vector
) -> None:
    """Adjoint of `binary`."""
    for n in range(low, high, LANES):
        a, b, seed = load(left, n), load(right, n), load(out_b, n)
        if code == MULTIPLY:
            a_b, b_b = seed * b, seed * a
        elif code == DIVIDE:
            inverse = 1.0 / b
            a_b = seed * inverse
            b_b = -a_b * a * inverse
        else:
            a_b = where(a > b if code == MAXIMUM else a < b, seed, 0.0)
            b_b = seed - a_b
        add_to(left_b, n, a_b)
        add_to(right_b, n, b_b)
