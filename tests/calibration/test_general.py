"""`calibrate` and `calibrate_residuals`: risk equals bump-and-recalibrate, and bad fits say why."""

from dataclasses import dataclass

import numpy as np
import pytest

from aad_calibration import (
    CurveQuotes,
    MarketQuotes,
    PriceQuotes,
    Residuals,
    bootstrap,
    calibrate,
    calibrate_residuals,
)
from aad_models import (
    AadWarning,
    BlackScholes,
    CalibrationError,
    HullWhite,
    InputError,
    MonteCarlo,
    Option,
    Parametric,
    Pde,
    Piecewise,
    Swap,
    Swaption,
    SwaptionBook,
    SwaptionMarket,
    SwaptionVols,
    ZeroCurve,
    greeks,
    price,
)
from tests.helpers import assert_quote_risk

SWAPS = CurveQuotes([Swap.regular(0, end, rate) for end, rate in [(2, 0.03), (7, 0.034)]])
FLAT = ZeroCurve.flat(0.03)
CALLS = [Option("call", strike, 1) for strike in (90, 100, 115)]


@pytest.mark.parametrize("bounds", [None, {"reversion": (None, 0.2)}], ids=["free", "on a bound"])
@pytest.mark.filterwarnings("ignore:a bound holds reversion")
def test_weighted_least_squares_on_quoted_volatilities_chains_with_the_curve(bounds):
    book = SwaptionBook([Swaption(Swap.regular(start, 7, 0.035)) for start in (1, 3, 5)])
    vols = SwaptionVols([1, 3, 5], [0.011, 0.0095, 0.0102])
    trade = Swaption(Swap.regular(2, 5, 0.04))

    def fitted(swaps, vols):
        curve = bootstrap(swaps)
        quotes = MarketQuotes(book, SwaptionMarket(curve.model, vols))
        guess = HullWhite(curve.model, 0.05, 0.02)
        return calibrate(guess, quotes, ["reversion", "vols"], after=curve, bounds=bounds, weights=[1, 2, 3])

    fit = fitted(SWAPS, vols)
    assert np.abs(fit.residuals()["the HullWhite model (reversion, vols)"]).max() > 1e-4
    assert (fit.model.reversion == 0.2) == bool(bounds)
    risk = fit.quote_risk(greeks(fit.model, trade).sensitivities)
    assert_quote_risk(risk, lambda *quotes: price(fitted(*quotes).model, trade).value, [SWAPS, vols])


@pytest.mark.parametrize("method", [Pde(nodes=201, steps=50), MonteCarlo(2048)], ids=["pde", "paths"])
def test_an_exact_fit_under_any_method_from_a_poor_guess(method):
    products = [Option("put", 100, expiry) for expiry in (1, 2)]
    quotes = PriceQuotes(products, [8.0, 12.0], labels=["1y", "2y"])
    fit = calibrate(BlackScholes(100, FLAT, Piecewise([1, 2], [0.9, 0.05])), quotes, "vols", method)
    result = greeks(fit.model, products[1], method)
    risk = fit.quote_risk(result.sensitivities)
    assert result.value == pytest.approx(12.0, rel=1e-9)
    assert risk.labels("prices") == ["1y", "2y"]
    assert risk["prices"] == pytest.approx([0, 1], abs=1e-7)
    assert risk["spot"] == pytest.approx(0, abs=1e-7)


def test_a_bound_is_warned_of_and_a_quote_out_of_reach_is_an_error():
    model = BlackScholes(100, FLAT, 0.2)
    with pytest.warns(AadWarning, match="a bound holds vols .* misses quote 0 by -"):
        fit = calibrate(model, PriceQuotes(CALLS[1], 30.0), "vols", bounds={"vols": (0.1, 0.5)})
    assert fit.quote_risk(greeks(fit.model, CALLS[0]).sensitivities)["prices"] == 0.0
    for unreachable in (1.0, 150.0):
        with pytest.raises(CalibrationError, match=r"cannot be fitted.*quote 0"):
            calibrate(model, PriceQuotes(CALLS[1], unreachable), "vols")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"unknowns": "vol"}, "must be one of"),
        ({"unknowns": []}, "each block to fit once"),
        ({"unknowns": ["vols", "spot", "dividend", "curve"]}, "3 quotes cannot determine the 4 unknowns"),
        ({"bounds": {"spot": (0, 1)}}, "name of a bound"),
        ({"bounds": {"vols": (1, 0)}}, "must be below"),
        ({"bounds": {"vols": ([0, 1], 2)}}, "array of shape"),
        ({"weights": [1, 2]}, "lengths differ"),
        ({"weights": [1, 2, 3], "unknowns": ["vols", "spot", "dividend"]}, "weights have no effect"),
        ({"quotes": PriceQuotes(CALLS, [1, 2])}, "products has 3, prices has 2"),
        ({"quotes": MarketQuotes(CALLS, BlackScholes(100, FLAT, 0.2))}, "have a block of that name"),
        ({"model": HullWhite(FLAT, 0.0, 0.01)}, "only a European option under BlackScholes"),
    ],
)
def test_bad_input_is_named(arguments, message):
    usual = {"model": BlackScholes(100, FLAT, 0.2), "quotes": PriceQuotes(CALLS, [16, 9, 4]), "unknowns": "vols"}
    with pytest.raises(InputError, match=message):
        calibrate(**usual | arguments)


def test_a_model_must_be_built_on_the_fit_that_it_comes_after():
    with pytest.raises(InputError, match="two different sets"):
        calibrate(BlackScholes(100, FLAT, 0.2), PriceQuotes(CALLS[1], 9.0), "vols", after=bootstrap(SWAPS))


@dataclass(frozen=True)
class Spread(Parametric):
    curve: ZeroCurve
    spread: float
    differentiable = ("spread",)


@dataclass(frozen=True)
class Zeros(Residuals):
    """Zero bonds that yield a spread over the curve."""

    times: np.ndarray
    bonds: np.ndarray
    forgetful: bool = False
    differentiable = ("bonds",)

    def residual(self, model):
        return model.curve.discount(self.times) * np.exp(-model.spread * self.times) - self.bonds

    def residual_b(self, model, residual_b, gradient):
        log_b = residual_b * (self.residual(model) + self.bonds)
        gradient["spread"] -= log_b @ self.times
        gradient["bonds"] -= residual_b
        if not self.forgetful:
            model.curve.log_discount_b(self.times, log_b, gradient)


@pytest.mark.parametrize("count", [1, 3])
def test_a_users_own_pair_chains_with_the_curve(count):
    zeros = Zeros(np.array([5.0, 1.0, 3.0])[:count], np.array([0.8, 0.96, 0.85])[:count])

    def fitted(swaps, zeros):
        curve = bootstrap(swaps)
        return calibrate_residuals(Spread(curve.model, 0), zeros, "spread", after=curve)

    fit = fitted(SWAPS, zeros)
    assert isinstance(fit.model.spread, float)
    risk = fit.quote_risk(fit.sensitivities({"spread": 1.0}))
    assert_quote_risk(risk, lambda *quotes: fitted(*quotes).model.spread, [SWAPS, zeros])


def test_a_slip_in_a_users_adjoint_is_an_error():
    with pytest.raises(CalibrationError, match=r"Zeros\.residual_b is not the adjoint.*'curve'"):
        calibrate_residuals(Spread(FLAT, 0.0), Zeros(np.ones(1), np.array([0.9]), forgetful=True), "spread")
