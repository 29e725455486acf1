"""Sums of functions of linear combinations of rows: prices from their logarithms, bonds, payoffs and smoothed steps.

Terms come in groups of `span`: a weight, a bias, and then coefficients of the rows at `places`. The exponential is most
of the work in most models, so its loop is compiled apart, with nothing to decide inside it.
"""

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.lane_type import LANES
from aad_kernels.maths.lanes import add_to, load, splat, store, total
from aad_kernels.paths.operations import add_products, affine, spread
from aad_kernels.paths.shapes import EXP, shape


@inline
def _group(
    code: int,
    span: int,
    first: int,
    places: Indices,
    coefficients: Vector,
    low: int,
    high: int,
    values: Matrix,
    out: Vector,
    saved: Vector,
) -> None:
    weight, bias, on_x, x = (
        coefficients[first],
        coefficients[first + 1],
        coefficients[first + 2],
        values[places[first + 2]],
    )
    on_y, y = coefficients[first + span - 1], values[places[first + span - 1]]
    for n in range(low, high, LANES):
        if span > 4:
            argument = affine(places, coefficients, first + 1, first + span, values, n)
        else:
            argument = bias + on_x * load(x, n) + on_y * load(y, n) if span == 4 else bias + on_x * load(x, n)
        value, slope = shape(code, argument)
        store(out, n, weight * value + load(out, n) if first else weight * value)
        if saved.size:
            store(saved, n, slope)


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
    """out = Σ weight · shape(bias + Σ c_t row_t). `tape` takes each group's slope, unless it is empty."""
    for group in range(coefficients.size // span):
        if code == EXP:
            _group(
                EXP,
                span,
                group * span,
                places,
                coefficients,
                low,
                high,
                values,
                out,
                tape[group] if len(tape) else out[:0],
            )
        elif len(tape):
            _group(code, span, group * span, places, coefficients, low, high, values, out, tape[group])
        else:
            _group(code, span, group * span, places, coefficients, low, high, values, out, out[:0])


@inline
def _exponential_b(
    span: int,
    first: int,
    places: Indices,
    places_b: Indices,
    coefficients: Vector,
    low: int,
    high: int,
    values: Matrix,
    saved: Vector,
    out_b: Vector,
    values_b: Matrix,
    coefficients_b: Vector,
) -> None:
    """A saved exponential of one or two rows that both have adjoints, in one pass."""
    weight, last = coefficients[first], first + span - 1
    x, x_b, to_x = values[places[first + 2]], values_b[places_b[first + 2]], weight * coefficients[first + 2]
    y, y_b, to_y = values[places[last]], values_b[places_b[last]], weight * coefficients[last]
    weight_b = on_x_b = on_y_b = splat(0.0)
    for n in range(low, high, LANES):
        term = load(out_b, n) * load(saved, n)
        weight_b += term
        on_x_b += term * load(x, n)
        add_to(x_b, n, to_x * term)
        if span == 4:
            on_y_b += term * load(y, n)
            add_to(y_b, n, to_y * term)
    if coefficients_b.size:
        mass = total(weight_b)
        coefficients_b[first] += mass
        coefficients_b[first + 1] += weight * mass
        coefficients_b[first + 2] += weight * total(on_x_b)
        if span == 4:
            coefficients_b[last] += weight * total(on_y_b)


@inline
def _single_b(
    code: int, terms: Vector, low: int, high: int, x: Vector, saved: Vector, out_b: Vector, x_b: Vector, terms_b: Vector
) -> None:
    """Any shape of one row, in one pass."""
    weight, bias, on_x = terms[0], terms[1], terms[2]
    if not terms_b.size:
        for n in range(low, high, LANES):
            slope = load(saved, n) if saved.size else shape(code, bias + on_x * load(x, n))[1]
            add_to(x_b, n, weight * on_x * load(out_b, n) * slope)
        return
    weight_b = bias_b = on_x_b = splat(0.0)
    for n in range(low, high, LANES):
        seed, (value, slope) = load(out_b, n), shape(code, bias + on_x * load(x, n))
        weight_b += seed * value
        bias_b += seed * slope
        on_x_b += seed * slope * load(x, n)
        add_to(x_b, n, weight * on_x * (seed * slope))
    terms_b[0] += total(weight_b)
    terms_b[1] += weight * total(bias_b)
    terms_b[2] += weight * total(on_x_b)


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
    """Adjoint of `shaped_sum`. `coefficients_b` is empty if they are constants. `work` is a row of scratch."""
    for group in range(coefficients.size // span):
        first, weight = group * span, coefficients[group * span]
        plain = span == 3 and not coefficients_b.size and len(tape)
        if code == EXP and span <= 4 and not plain and min(places_b[first + 2], places_b[first + span - 1]) >= 0:
            if not len(tape):
                for n in range(low, high, LANES):
                    store(work, n, shape(EXP, affine(places, coefficients, first + 1, first + span, values, n))[0])
            saved = tape[group] if len(tape) else work
            _exponential_b(
                span, first, places, places_b, coefficients, low, high, values, saved, out_b, values_b, coefficients_b
            )
            continue
        if span == 3 and places_b[first + 2] >= 0:
            own, own_b = coefficients[first : first + 3], coefficients_b[first : first + 3]
            x, x_b = values[places[first + 2]], values_b[places_b[first + 2]]
            _single_b(code, own, low, high, x, tape[group] if len(tape) else work[:0], out_b, x_b, own_b)
            continue
        weight_b = bias_b = splat(0.0)
        for n in range(low, high, LANES):
            if code == EXP and len(tape):
                value = slope = load(tape[group], n)
            else:
                value, slope = shape(code, affine(places, coefficients, first + 1, first + span, values, n))
            seed = load(out_b, n)
            weight_b += seed * value
            bias_b += weight * seed * slope
            store(work, n, weight * seed * slope)
        for t in range(first + 2, first + span):
            spread(coefficients[t], places_b[t], low, high, work, values_b)
        if coefficients_b.size:
            coefficients_b[first] += total(weight_b)
            coefficients_b[first + 1] += total(bias_b)
            add_products(places, first + 2, first + span, low, high, values, work, coefficients_b)
