"""Assets that are correlated with Hull-White rates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from aad_models import (
    AadWarning,
    Asian,
    BasketOption,
    BlackScholes,
    HullWhite,
    InputError,
    MonteCarlo,
    Option,
    Pde,
    Piecewise,
    Portfolio,
    RatesAndAssets,
    Regression,
    Swap,
    Swaption,
    ZeroCurve,
    greeks,
    price,
)
from tests.helpers import assert_adjoint, assert_close, assert_within_errors
from tests.models import closed_forms as exact
from tests.models.test_pde import CURVE

RATES = HullWhite(CURVE, 0.08, Piecewise([0.7, 2], [0.02, 0.012]))
MATRIX = [[1, 0.4, -0.3], [0.4, 1, 0.5], [-0.3, 0.5, 1]]
TWO = RatesAndAssets(RATES, [100, 90], [0.2, 0.3], MATRIX, dividends=[0.01, 0.02])
SWAPTION = Swaption(Swap.regular(2, 5, 0.035))


def merton(rate, reversion, rate_vol, correlation, spot, vol, dividend, *, strike, expiry):
    """Black's formula, on the variance of the forward price."""

    def variance(wait):
        bond_vol = rate_vol * (-np.expm1(-reversion * wait) / reversion if reversion else wait)
        return vol**2 + 2 * correlation * vol * bond_vol + bond_vol**2

    forward = spot * np.exp((rate - dividend) * expiry)
    return np.exp(-rate * expiry) * exact.black(forward, strike, quad(variance, 0, expiry)[0] ** 0.5)


@pytest.mark.parametrize(("reversion", "expiry"), [(0.1, 15.0), (0.0, 5.0), (-0.02, 10.0), (1.5, 2 / 365)])
def test_a_call_is_mertons(reversion, expiry):
    model = RatesAndAssets(HullWhite(ZeroCurve.flat(0.03), reversion, 0.02), [100], [0.15], 0.5, dividends=[0.01])
    expected = exact.value_and_slopes(merton, 0.03, reversion, 0.02, 0.5, 100, 0.15, 0.01, strike=101, expiry=expiry)
    # The fixings of an Asian that has no weight cut the path into steps.
    call = Portfolio([Option("call", 101, expiry), Asian("call", 1, expiry, fixings=3)], [1, 0])
    result = greeks(model, call, MonteCarlo(2**15, sobol=True))
    assert abs(result.value - expected[0]) < 4 * result.stderr < 0.03 * result.value
    names = ["curve", "reversion", "vols", "correlation", "spots", "asset_vols", "dividends"]
    for name, slope in zip(names, expected[1:], strict=True):
        assert abs(result.sensitivities[name] - slope) < 4 * result.sensitivities.stderr(name) + 1e-8, name


def test_the_adjoint_equals_differences():
    assert_adjoint(TWO, Portfolio([Asian("put", 95, 2.5, fixings=3), SWAPTION], [1, 100]), MonteCarlo(1000), size=2e-8)


def test_rates_are_as_they_are_alone():
    assert_within_errors(greeks(TWO, SWAPTION, MonteCarlo(2**15, sobol=True)), greeks(RATES, SWAPTION))


def test_a_bermudan_by_regression():
    model, put = RatesAndAssets(RATES, [100], [0.2], 0.3), Option("put", 100, 2, exercise=[0.5, 1, 1.5])
    method = Regression(1000, batches=1)
    taped = assert_adjoint(model, put, method, tolerance=1e-5, size=1e-7).sensitivities.to_vector()
    assert_close(greeks(model, put, replace(method, tapeless=True)).sensitivities.to_vector(), taped, 1e-8)
    calm = price(replace(model, rates=replace(RATES, vols=1e-5)), put, Regression(8192, sobol=True))
    assert calm.value == pytest.approx(price(BlackScholes(100, CURVE, 0.2), put, Pde()).value, rel=0.005)


def test_a_correlation_of_one_prices_and_flags_its_greek():
    model = RatesAndAssets(HullWhite(ZeroCurve.flat(0.03), 0.1, 0.02), [100], [0.15], 1.0)
    with pytest.warns(AadWarning, match="singular"):
        result = greeks(model, Option("call", 101, 5), MonteCarlo(2**15, sobol=True))
    assert abs(result.value - merton(0.03, 0.1, 0.02, 1, 100, 0.15, 0, strike=101, expiry=5)) < 4 * result.stderr


def test_expiry_today():
    assert greeks(TWO, BasketOption("call", 90, 0), MonteCarlo(64)).value == pytest.approx(5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rates": CURVE}, "HullWhite"),
        ({"asset_vols": [0.2]}, "asset_vols"),
        ({"correlation": np.eye(2)}, "3 variables"),
        ({"spots": [100, 0]}, "spot"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(InputError, match=cause):
        replace(TWO, **changes)
