"""SABR's expansions, with strikes on both sides of where their series take over."""

import numpy as np

import aad_kernels as public
from aad_kernels.rates import sabr
from tests.kernels.pairs import Case, pair

FORMULAS = ((False, 0.0), (False, 0.6), (True, 0.4))
INPUTS = "forward strike expiry alpha rho nu"


def arguments(random, lognormal, beta):
    forward = random.uniform(0.02, 0.04, 9)
    return {
        "shift": 0.01,
        "beta": beta,
        "forward": forward,
        "strike": forward + np.array([0.0, 1e-9, -1e-4, 1e-3, -0.005, 0.01, -0.015, 0.04, 0.4]),
        "expiry": random.uniform(0.5, 10.0, 9),
        "alpha": 0.01 / 0.04**beta * random.uniform(0.8, 1.2, 9),
        "rho": random.uniform(-0.8, 0.8, 9),
        "nu": random.uniform(0.1, 0.6, 9),
        "vol": np.empty(9),
    }


@pair(sabr.sabr_b, public.sabr_normal_vols_b, public.sabr_black_vols_b, variants=FORMULAS)
def sabr_vols(random, formula):
    name = "sabr_black_vols" if formula[0] else "sabr_normal_vols"
    return Case(getattr(public, name), getattr(public, f"{name}_b"), INPUTS, "vol", arguments(random, *formula))


@pair(sabr.sabr_alpha_b, variants=FORMULAS)
def sabr_alphas(random, formula):
    given = arguments(random, *formula) | {"lognormal": formula[0], "atm": np.full(9, 0.25 if formula[0] else 0.01)}
    return Case(sabr.sabr_alpha, sabr.sabr_alpha_b, "forward atm rho nu", "alpha", given)
