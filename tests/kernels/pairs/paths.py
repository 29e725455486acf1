import numpy as np

from aad_kernels.maths import cholesky as factorisation
from aad_kernels.maths.lane_type import LANES
from aad_kernels.paths import euler, operations, program, shaped_sum, shapes
from aad_kernels.rates import libor_market
from tests.kernels.pairs import Case, pair

N = 2 * LANES
SMALL_STEP = {"step": 1e-6, "tolerance": 1e-7}


def terms(random, places):
    arguments = {
        "places": np.array(places),
        "places_b": np.array(places),
        "coefficients": random.uniform(0.2, 0.6, len(places)),
    }
    return arguments | {"low": 0, "high": N, "values": random.normal(size=(3, N)), "out": np.empty(N)}


@pair(operations.linear_b)
def linear(random, _):
    return Case(operations.linear, operations.linear_b, "coefficients values", "out", terms(random, [-1, 2, 0, 2]))


@pair(
    shaped_sum.shaped_sum_b,
    variants=[
        *((code, span, 0) for code in range(1, 12) for span in (3, 5)),
        *((shapes.EXP, span, tape) for span in (3, 4, 5) for tape in (0, 2)),
    ],
)
def shaped(random, variant):
    code, span, tape = variant
    arguments = terms(random, [-1, -1, 0, 1, 2][:span] + [-1, -1, 2, 2, 1][:span]) | {"code": code, "span": span}
    arguments |= {"tape": np.empty((tape, N)), "work": np.empty(N)}
    if code in (shapes.ROOT, shapes.LOG):
        arguments["values"] **= 2
    if code == shapes.QUANTILE:
        arguments["values"] = random.uniform(-0.1, 0.2, (3, N))
    return Case(shaped_sum.shaped_sum, shaped_sum.shaped_sum_b, "coefficients values", "out", arguments, SMALL_STEP)


@pair(operations.binary_b, variants=range(operations.MULTIPLY, operations.FIT))
def binary(random, code):
    arguments = {name: random.uniform(0.5, 2, N) for name in ("left", "right", "out")} | {
        "code": code,
        "low": 0,
        "high": N,
    }
    return Case(operations.binary, operations.binary_b, "left right", "out", arguments, SMALL_STEP)


@pair(program.run_b)
def run(random, _):
    table = [
        [operations.LINEAR, 0, 3, 0, 2, 2, -1, 3],
        [shapes.EXP, 3, 6, 3, 3, 3, 0, 3],
        [operations.MULTIPLY, 6, 8, 0, 4, 4, -1, 0],
    ]
    arguments = {"paths": N, "table": np.array(table), "places": np.array([[-1, 0, 1, -1, -1, 2, 3, 0]] * 2)}
    arguments |= {"coefficients": random.normal(size=8), "values": random.normal(size=(5, N))}
    return Case(
        program.run,
        program.run_b,
        "coefficients values",
        "values",
        arguments | {"tape": np.empty((1, N)), "work": np.empty(N)},
    )


@pair(euler.euler_step_b)
def euler_step(random, _):
    arguments = {name: random.normal(size=(2, 5)) for name in ("x", "drift", "vol", "shock", "after")} | {"dt": 0.1}
    return Case(euler.euler_step, euler.euler_step_b, "x drift vol shock", "after", arguments)


@pair(factorisation.cholesky_b)
def cholesky(random, _):
    def f(matrices, roots):
        factorisation.cholesky(matrices, 0.0, roots)

    root = random.normal(size=(2, 4, 9))
    return Case(
        f, factorisation.cholesky_b, "matrices", "roots", {"matrices": root @ root.mT, "roots": np.empty((2, 4, 4))}
    )


@pair(libor_market.libor_sweep_b, variants=[(1, False), (3, False), (2, True)])
def libor_sweep(random, variant):
    (factors, corrected), periods = variant, np.array([0, 1, 1, 2, 3])
    arguments = {"accrual": random.uniform(0.3, 1, 5), "shift": 0.02, "forwards": random.uniform(0.05, 0.2, 5)}
    arguments |= {"vols": random.uniform(0.1, 0.3, (4, 5, factors)), "observed": np.array([0, -1, -1, 6, 10])}
    arguments |= {"z": random.normal(size=(4 * factors, N)), "out": np.empty((13, N))}
    arguments |= {"periods": periods, "corrected": corrected, "work": np.zeros((5 + 2 * factors, LANES))}
    arguments |= {"tape": np.empty(N * libor_market.libor_tape_length(periods, 5, factors, corrected))}
    return Case(libor_market.libor_sweep, libor_market.libor_sweep_b, "forwards vols", "out", arguments)


@pair(libor_market.rebonato_b)
def rebonato(random, _):
    arguments = {
        "steps": np.array([1, 3]),
        "weights": random.normal(size=(2, 5)),
        "vols": random.normal(size=(3, 5, 2)),
    }
    return Case(
        libor_market.rebonato,
        libor_market.rebonato_b,
        "weights vols",
        "variance",
        arguments | {"variance": np.empty(2)},
    )
