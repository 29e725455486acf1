"""A structured note, written as a script that runs forward."""

import numpy as np

from aad_bench.case import Case, Scale, case_of
from aad_bench.peers import peer
from aad_models import Autocall, Correlation, MonteCarlo, MultiAsset, ZeroCurve

SPOTS, VOLS, RATE = np.array([100.0, 50.0, 80.0]), np.array([0.2, 0.25, 0.3]), 0.03
CORRELATION = np.array([[1.0, 0.6, 0.4], [0.6, 1.0, 0.5], [0.4, 0.5, 1.0]])


def model(knots: int = 1) -> MultiAsset:
    curve = ZeroCurve(3.0 * np.arange(1, knots + 1) / knots, np.full(knots, RATE))
    return MultiAsset(SPOTS, curve, VOLS, Correlation.of(CORRELATION, SPOTS.size))


def note(dates: int = 1) -> Autocall:
    """Three years on the worst of three assets, which can be redeemed every quarter."""
    return Autocall(SPOTS, np.arange(1, 12 * dates + 1) / (4 * dates), 0.025 / dates, notional=100.0)


def autocall(scale: Scale) -> Case:
    method = MonteCarlo(100_000 * scale.size, threads=scale.threads)
    return case_of(lambda: model(scale.knots), note(scale.dates), method, 1e-9, JAX=peer("jax_notes", "autocall"))
