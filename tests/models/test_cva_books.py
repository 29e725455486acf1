"""CVA of many swaps, whose flows are moved on to a few nodes."""

import numpy as np
import pytest

from aad_models import Collateral, Cva, Leg, MonteCarlo, Swap, greeks
from aad_models.cva import path_values
from tests.helpers import assert_adjoint, assert_close
from tests.models.test_cva import MODEL
from tests.models.test_cva_defaults import model


def book(count, longest=28):
    """Overnight swaps with a payment lag, and swaps on a term rate, each on its own days."""
    random, swaps = np.random.default_rng(0), []
    for i in range(count):
        compounded, periods = bool(i % 2), random.integers(3, longest)
        dates = np.round(random.integers(365) + 365.25 * np.arange(periods + 1)) / 365
        leg = Leg(dates[:-1], dates[1:], dates[1:] + compounded * 2 / 365, compounded=compounded)
        swaps.append(Swap(leg, leg, random.uniform(0.02, 0.04), side=random.choice(["pay", "receive"])))
    return swaps


@pytest.mark.parametrize("joint", [MODEL, model(0.015, (-0.03, 1.5))])
def test_nodes_give_the_value_and_the_risk_of_the_flows(joint, monkeypatch):
    product = Cva(book(200), np.arange(1, 29), collateral=Collateral(0.3, 0.3), integration="trapezoid")
    found = greeks(joint, product, MonteCarlo(32, batches=1))
    monkeypatch.setattr(path_values, "on_nodes", lambda rates, flows, sizes, *dates: (flows, sizes))
    expected = greeks(joint, product, MonteCarlo(32, batches=1))
    assert 0 < abs(found.value / expected.value - 1) < 1e-6
    for name, values in expected.sensitivities.items():
        assert_close(found.sensitivities[name], values, 1e-5)


def test_adjoints_through_the_nodes_equal_differences():
    product = Cva(book(200, longest=5), np.arange(1, 6), integration="trapezoid")
    blocks = ["curve", "reversions", "vols", "correlation"]
    assert_adjoint(MODEL, product, MonteCarlo(64, batches=2), size=1e-7, only=blocks)


def test_a_paths_work_does_not_grow_with_the_swaps():
    def terms(count):
        product = Cva(book(count), np.arange(1, 29), integration="trapezoid")
        paths = MonteCarlo().simulate(MODEL, product.dates(MODEL))
        product.payoff(paths)
        return sum(block.sources.size for block in paths.program.blocks)

    assert terms(2000) < 1.2 * terms(400)
