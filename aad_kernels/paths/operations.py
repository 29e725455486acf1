"""The three kinds of operation on rows of paths. Each writes one row, on the paths from `low` to `high`.

An operation's terms are `coefficients`, and the `places` of the rows in `values` that they multiply. An adjoint row
whose place is negative is not needed.
"""

from aad_kernels.arrays import Indices, Matrix, Vector, unsigned
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.lane_type import LANES
from aad_kernels.maths.lanes import Lanes, add_to, load, splat, store, total, where
from aad_kernels.paths.shapes import EXP, shape

LINEAR, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, FIT = range(8, 14)


@inline
def affine(places: Indices, coefficients: Vector, bias: int, stop: int, values: Matrix, n: int) -> Lanes:
    """The coefficient at `bias`, plus the terms after it up to `stop`."""
    result = splat(coefficients[unsigned(bias)])
    for t in range(bias + 1, stop):
        result += coefficients[unsigned(t)] * load(values[unsigned(places[unsigned(t)])], n)
    return result


@inline
def _term_b(
    coefficient: float, source: Vector, place_b: int, low: int, high: int, seed: Vector, values_b: Matrix
) -> Lanes:
    """Adjoint of one coefficient times one row; returns the coefficient's."""
    product = splat(0.0)
    if place_b < 0:
        for n in range(low, high, LANES):
            product += load(seed, n) * load(source, n)
    else:
        source_b = values_b[unsigned(place_b)]
        for n in range(low, high, LANES):
            weight = load(seed, n)
            product += weight * load(source, n)
            add_to(source_b, n, coefficient * weight)
    return total(product)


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
    """Adjoint of `linear`. `coefficients_b` is empty if they are constants."""
    if coefficients_b.size:
        bias_b = splat(0.0)
        for n in range(low, high, LANES):
            bias_b += load(out_b, n)
        coefficients_b[0] += total(bias_b)
    for t in range(1, coefficients.size):
        if coefficients_b.size:
            coefficients_b[t] += _term_b(coefficients[t], values[places[t]], places_b[t], low, high, out_b, values_b)
        elif places_b[t] >= 0:
            source_b = values_b[places_b[t]]
            for n in range(low, high, LANES):
                add_to(source_b, n, coefficients[t] * load(out_b, n))


@kernel
def shaped_sum(
    code: int,
    span: int,
    places: Indices,
    coefficients: Vector,
    low: int,
    high: int,
    values: Matrix,
    out: Vector,
    tape: Matrix,
) -> None:
    """out = Σ weight · shape(bias + Σ c_t row_t), over groups of `span` terms that start with the weight and the bias.

    `tape` takes each group's exponential, unless it is empty.
    """
    for group in range(coefficients.size // span):
        first = group * span
        weight = coefficients[first]
        for n in range(low, high, LANES):
            value = shape(code, affine(places, coefficients, first + 1, first + span, values, n))[0]
            store(out, n, weight * value + load(out, n) if group else weight * value)
            if tape.shape[0]:
                store(tape[group], n, value)


@kernel
def shaped_sum_b(
    code: int,
    span: int,
    places: Indices,
    places_b: Indices,
    coefficients: Vector,
    low: int,
    high: int,
    values: Matrix,
    tape: Matrix,
    work: Vector,
    out_b: Vector,
    values_b: Matrix,
    coefficients_b: Vector,
) -> None:
    """Adjoint of `shaped_sum`."""
    for group in range(coefficients.size // span):
        first = group * span
        weight, weight_b, bias_b = coefficients[first], splat(0.0), splat(0.0)
        for n in range(low, high, LANES):
            if code == EXP and tape.shape[0]:
                value = slope = load(tape[group], n)
            else:
                value, slope = shape(code, affine(places, coefficients, first + 1, first + span, values, n))
            seed = load(out_b, n)
            argument_b = weight * seed * slope
            weight_b += seed * value
            bias_b += argument_b
            store(work, n, argument_b)
        coefficients_b[first] += total(weight_b)
        coefficients_b[first + 1] += total(bias_b)
        for t in range(first + 2, first + span):
            coefficients_b[t] += _term_b(coefficients[t], values[places[t]], places_b[t], low, high, work, values_b)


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
