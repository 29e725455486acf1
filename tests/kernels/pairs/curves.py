import itertools

import numpy as np

from aad_kernels.curves import curvature, interpolation, surface
from aad_kernels.rates import swap_ladders
from tests.kernels.pairs import Case, increasing, pair


@pair(interpolation.interpolate_b, variants=list(itertools.product([None, 0.0, 0.3, 4.0], [False, True])))
def interpolate(random, variant):
    tension, slope = variant

    def f_b(knots, tension, slope, times, y_b, values_b, curvature_b):
        columns = values_b.reshape(-1, 1), curvature_b.reshape(-1, 2, 1)
        interpolation.interpolate_b(knots, tension, slope, times, np.empty(0, int), y_b[None], *columns)

    arguments = {
        "knots": np.r_[0, increasing(random, 5)],
        "values": random.normal(size=6),
        "curvature": random.normal(size=(0 if tension is None else 5, 2)),
        "tension": tension or 0.0,
        "slope": slope,
        "times": random.uniform(0, 8, 30),
        "y": np.empty(30),
    }
    return Case(interpolation.interpolate, f_b, "values curvature", "y", arguments)


SCHEMES = ["linear_zero", "linear_forward", "spline"]


@pair(*(getattr(curvature, f"{name}_b") for name in SCHEMES), variants=list(itertools.product(SCHEMES, [1, 2, 6])))
def second_derivatives(random, variant):
    name, size = variant
    arguments = {
        "knots": np.r_[0, increasing(random, size)],
        "tension": 0.8,
        "values": random.normal(size=(size + 1, 3)),
        "work": np.empty((2, 3, size - 1)),
        "moments": np.empty((size - 1, 3)),
        "curvature": np.empty((size, 2, 3)),
    }
    return Case(getattr(curvature, name), getattr(curvature, f"{name}_b"), "values", "curvature", arguments)


@pair(surface.bilinear_b, variants=[(1, 1), (4, 1), (4, 3)])
def bilinear(random, shape):
    def f_b(rows, columns, x, y, z_b, values_b):
        each = np.zeros((x.size, *shape))
        surface.bilinear_b(rows, columns, x, y, z_b, each)
        values_b += each.sum(axis=0)

    axes = {"rows": increasing(random, shape[0]), "columns": increasing(random, shape[1])}
    points = {"x": random.uniform(0, 5, 12), "y": random.uniform(0, 4, 12), "z": np.empty(12)}
    return Case(surface.bilinear, f_b, "values", "z", {**axes, **points, "values": random.normal(size=shape)})


@pair(swap_ladders.swap_legs_b, variants=[False, True])
def swap_legs_from_nodes(random, general):
    """With `general`, the curves bend, and the periods have notionals and spreads."""
    knots, times = np.r_[0, increasing(random, 4)], np.sort(random.uniform(0, 5, 7))
    fixed, payment, start, end = random.integers(0, 7, (4, 6), np.uint32)
    start[1], fixed[0] = end[0], payment[1]
    accrual, growth, notional, spread = random.uniform(0.5, 1, (4, 6))
    extras = notional[: 6 * general], spread[: 6 * general]
    offsets = np.array([0, 2, 6]), np.array([0, 5, 6])
    book = swap_ladders.BookPeriods(offsets[0], accrual, fixed, offsets[1], growth, *extras, payment, start, end)
    left, weights = np.empty(7, np.int64), np.empty((7, 4 if general else 2))
    interpolation.interpolation_weights(knots, 0.5, times, left, weights)

    def discounts(values, bends):
        logs = np.empty((2, 7))
        for curve in range(2):
            interpolation.interpolate(knots, values[curve], bends[curve], 0.5, False, times, logs[curve])
        return np.exp(logs)

    def f(values, bends, annuity, floating):
        swap_ladders.swap_legs(book, *discounts(values, bends), annuity, floating)

    def f_b(values, bends, annuity_b, floating_b, values_b, bends_b):
        rows = [swap_ladders.Rows(left, weights, np.zeros((2, 5)), np.zeros((2, 8 * general))) for _ in range(2)]
        swap_ladders.swap_legs_b(book, *discounts(values, bends), annuity_b, floating_b, *rows)
        values_b += [each.values_b.sum(axis=0) for each in rows]
        bends_b += np.reshape([each.curvature_b.sum(axis=0) for each in rows], bends.shape)

    arguments = {"values": random.normal(size=(2, 5)), "bends": random.normal(size=(2, 4 * general, 2))}
    return Case(
        f, f_b, "values bends", "annuity floating", arguments | {"annuity": np.empty(2), "floating": np.empty(2)}
    )
