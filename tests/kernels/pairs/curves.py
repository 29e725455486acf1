import itertools

import numpy as np

from aad_kernels.curves import curvature, interpolation, surface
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
