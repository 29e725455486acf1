import numpy as np

from aad_kernels.maths import decay, elementary, normal, tridiagonal
from tests.kernels.pairs import Case, pair

ELEMENTWISE = {
    "exp": (elementary.exponential, elementary.exponential_b),
    "log": (elementary.logarithm, elementary.logarithm_b),
    "pdf": (normal.normal_density, normal.normal_density_b),
    "cdf": (normal.normal_distribution, normal.normal_distribution_b),
}


@pair(*(f_b for _, f_b in ELEMENTWISE.values()), variants=ELEMENTWISE)
def elementwise(random, name):
    return Case(*ELEMENTWISE[name], "x", "y", {"x": random.uniform(0.1, 3, 21), "y": np.empty(21)})


@pair(decay.decay_integral_b, variants=[0.0, 1e-12, -0.02, 0.7])
def decay_integral(random, rate):
    arguments = {"rate": rate, "times": random.uniform(0, 20, 9), "integral": np.empty(9)}
    return Case(decay.decay_integral, decay.decay_integral_b, "rate", "integral", arguments)


def dominant_bands(random, size):
    return random.uniform(-1, 1, (3, size)) + np.array([[0.0], [4.0], [0.0]])


@pair(tridiagonal.solve_b, tridiagonal.solve_many_b, variants=[(1,), (2,), (3,), (8,), (9,), (1, 2), (6, 3), (7, 5)])
def solve(random, shape):
    many = len(shape) == 2

    def f(bands, factors, x):
        tridiagonal.factor(bands, 0.0, 1.0, factors)
        (tridiagonal.solve_many if many else tridiagonal.solve)(factors, x)

    bands = dominant_bands(random, shape[0])
    arguments = {"bands": bands, "factors": np.empty_like(bands), "x": random.normal(size=shape)}
    return Case(f, tridiagonal.solve_many_b if many else tridiagonal.solve_b, "bands x", "x", arguments)
