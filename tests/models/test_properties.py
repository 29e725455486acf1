"""Properties that hold for any shape and any sensible parameters."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aad_calibration import CdsQuotes, CurveQuotes, bootstrap, bootstrap_hazard
from aad_models import (
    G2,
    Bermudan,
    Cds,
    CdsBook,
    HullWhite,
    MonteCarlo,
    Pde,
    Piecewise,
    Swap,
    SwapBook,
    Swaption,
    SwaptionMarket,
    SwaptionVols,
    ZeroCurve,
    price,
)
from tests.helpers import assert_adjoint

quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32).map(np.random.default_rng)
interpolations = st.sampled_from(["log_linear", "linear_zero", "linear_forward", "cubic", "tension"])


def steps(random, low, high):
    size = random.integers(1, 7)
    return np.cumsum(random.uniform(0.3, 3, size)), random.uniform(low, high, size)


def any_swap(random):
    start = random.uniform(0.1, 5)
    frequencies = {"frequency": int(random.choice([1, 2, 4])), "floating_frequency": int(random.choice([4, 12]))}
    return Swap.regular(start, start + random.uniform(0.6, 8), random.uniform(0.01, 0.03), **frequencies)


@quick
@given(seeds, interpolations, st.sampled_from([-0.05, 0.0, 1e-9, 0.03, 0.5]), st.integers(7, 60))
def test_adjoints_equal_differences(random, interpolation, reversion, nodes):
    model = HullWhite(
        ZeroCurve(*steps(random, 0.015, 0.025), interpolation=interpolation),
        reversion,
        Piecewise(*steps(random, 0.005, 0.02)),
    )
    swap = any_swap(random)
    assert_adjoint(model, Swaption(swap))
    assert_adjoint(
        model, Bermudan(swap), Pde(nodes=nodes, steps=int(random.integers(1, 30))), size=1e-6, tolerance=1e-5
    )
    assert_adjoint(
        model, Swaption(swap), MonteCarlo(int(random.integers(2, 300)), smoothing=1e-3), size=1e-7, tolerance=1e-5
    )


@quick
@given(seeds, interpolations, st.floats(-0.01, 0.15))
def test_bootstraps_reprice(random, interpolation, level):
    ends, moves = steps(random, 0, 0.002)
    swaps = [Swap.regular(0, end, rate) for end, rate in zip(ends, level + moves.cumsum(), strict=True)]
    curves = bootstrap(CurveQuotes(swaps, interpolation=interpolation))
    contracts = [Cds.regular(0, end, spread) for end, spread in zip(ends, 5 * moves.cumsum(), strict=True)]
    credit = bootstrap_hazard(curves, CdsQuotes(contracts, recovery=random.uniform(0, 0.7))).model
    assert np.abs([*price(curves.model, SwapBook(swaps)).value, *price(credit, CdsBook(contracts)).value]).max() < 1e-11


@quick
@given(seeds, st.floats(-0.02, 0.15))
def test_payer_less_receiver_is_the_swap(random, strike):
    curve, swap = ZeroCurve(*steps(random, 0.01, 0.03)), replace(any_swap(random), rate=strike)
    for model in (
        HullWhite(curve, 0.03, 0.01),
        G2(curve, [0.03, 0.5], [0.01, 0.01], -0.5),
        SwaptionMarket(curve, SwaptionVols([1], [0.01])),
    ):
        payer, receiver = (price(model, Swaption(replace(swap, side=side))).value for side in ("pay", "receive"))
        assert payer - receiver == pytest.approx(price(curve, swap).value, abs=1e-13)
