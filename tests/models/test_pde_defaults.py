"""`Pde()` with no settings, on seeded problems that are short and long, calm and wild, near and far from the money."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import QuantLib as ql

from aad_models import (
    AadWarning,
    Barrier,
    BlackKarasinski,
    BlackScholes,
    Bond,
    BondOption,
    Cds,
    CdsOption,
    Cir,
    Digital,
    HullWhite,
    LocalVol,
    Option,
    Pde,
    StochasticCredit,
    Swap,
    Swaption,
    Vasicek,
    ZeroCurve,
    greeks,
    price,
)
from aad_models.errors import collected_warnings
from tests.helpers import assert_adjoint
from tests.models import closed_forms as exact
from tests.models import quadrature

CASES = 20


@dataclass
class Problem:
    """`expected` holds the value and its slopes in `blocks`, and `moves` the size of a large move in each block."""

    model: object
    product: object
    blocks: list
    expected: np.ndarray
    moves: list
    notional: float = 1.0


def spread_over(random, low, high):
    """Even in the logarithm, with a fifth of the draws at the two ends."""
    return float(low * (high / low) ** np.clip(random.uniform(-0.125, 1.125), 0, 1))


def life(random):
    return spread_over(random, 2 / 365, 15)


class Stock:
    """A Black-Scholes market and a strike up to three deviations from the forward."""

    def __init__(self, random):
        self.vol, self.expiry = spread_over(random, 0.05, 0.6), max(round(365 * life(random)), 2) / 365
        self.rate, self.dividend = random.uniform(0.002, 0.08), random.choice([0.0, 0.03, 0.07])
        self.deviation = self.vol * self.expiry**0.5
        self.strike = 100 * np.exp((self.rate - self.dividend) * self.expiry + random.uniform(-3, 3) * self.deviation)
        self.kind, self.sign = [("call", 1), ("put", -1)][random.integers(2)]

    def problem(self, product, formula, notional=100.0, **terms):
        model = BlackScholes(100, ZeroCurve.flat(self.rate), self.vol, dividend=self.dividend)
        point = 100.0, self.vol, self.rate
        expected = exact.value_and_slopes(lambda *x: formula(*x, self.dividend, **terms), *point)
        moves = [100 * min(self.deviation, 1), self.vol, self.deviation / self.expiry]
        return Problem(model, product, ["spot", "vols", "curve"], expected, moves, notional)


def european(random):
    s = Stock(random)
    terms = {"strike": s.strike, "expiry": s.expiry, "sign": s.sign}
    return s.problem(Option(s.kind, s.strike, s.expiry), exact.black_scholes, **terms)


def digital(random):
    s = Stock(random)
    return s.problem(Digital("call", s.strike, s.expiry), exact.cash_digital, 1.0, strike=s.strike, expiry=s.expiry)


def barrier(random):
    s, dates, side = Stock(random), int(random.choice([2, 12, 63])), random.choice([1, -1])
    level = 100 * np.exp(side * spread_over(random, 0.05, 2.5) * s.deviation)
    strike = 100 * np.exp(random.uniform(-1.5, 1.5) * s.deviation)
    knocks_in = random.random() < 0.3
    style = f"{'up' if side > 0 else 'down'}-and-{'in' if knocks_in else 'out'}"
    terms = {"strike": strike, "expiry": s.expiry, "sign": s.sign}

    def formula(*point):
        out = quadrature.knock_out(*point, **terms, barrier=level, side=side, dates=dates)
        return exact.black_scholes(*point, **terms) - out if knocks_in else out

    return s.problem(Barrier(s.kind, strike, s.expiry, level, style, monitoring=dates), formula)


def american(random):
    s, today, days = Stock(random), ql.Date(15, 6, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    strike = 100 * np.exp(random.uniform(-2, 2) * s.deviation)

    def quantlib(spot, vol, *rates):
        curve, dividends = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in rates)
        vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days))
        process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), dividends, curve, vols)
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(s.sign, strike), ql.AmericanExercise(today, today + round(365 * s.expiry))
        )
        option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme()))
        return option.NPV()

    return s.problem(Option(s.kind, strike, s.expiry, exercise="american"), quantlib)


def against(reference, model, product, blocks, moves):
    slopes = [np.sum(reference.sensitivities[block]) for block in blocks]
    return Problem(model, product, blocks, np.array([reference.value, *slopes]), moves)


def hull_white(random):
    expiry, vol = life(random), 0.04 * spread_over(random, 0.05, 0.6)
    model = HullWhite(ZeroCurve.flat(0.04), random.choice([-0.02, 0.0, 0.03, 0.3]), vol)
    tenor = random.choice([1, 5, 15])
    deviation = (model.variance(np.array([expiry]))[0] ** 0.5) / (1 + 0.5 * model.reversion * tenor)
    swap = Swap.regular(
        expiry, expiry + tenor, 0.04 + random.uniform(-3, 3) * deviation, side=random.choice(["pay", "receive"])
    )
    option = Swaption(swap)
    return against(greeks(model, option), model, option, ["curve", "vols", "reversion"], [deviation, vol, 0.1])


def bond_call(random, kind, point, bond, formula, deviation):
    expiry = life(random)
    maturity = expiry + random.choice([1, 5, 15])
    loading = -np.expm1(-point[1] * (maturity - expiry)) / point[1]
    deviation *= np.sqrt(-np.expm1(-2 * point[1] * expiry) / (2 * point[1]))
    forward = bond(*point, maturity=maturity) / bond(*point, maturity=expiry)
    terms = {"strike": forward * np.exp(random.uniform(-3, 2) * loading * deviation), "expiry": expiry}
    expected = exact.value_and_slopes(formula, *point, **terms, maturity=maturity)
    blocks, moves = ["initial", "reversion", "mean", "vols"], [deviation, point[1], deviation, point[3]]
    return Problem(kind(*point), BondOption(Bond.zero(maturity), **terms), blocks, expected, moves)


def vasicek(random):
    point = 0.03, spread_over(random, 0.02, 1), random.uniform(0.01, 0.08), 0.04 * spread_over(random, 0.05, 0.6)
    return bond_call(random, Vasicek, point, exact.vasicek_bond, exact.vasicek_call, point[3])


def cir(random):
    """Feller's condition fails in about a third of these."""
    initial, relative = spread_over(random, 0.005, 0.1), spread_over(random, 0.05, 1.2)
    point = initial, spread_over(random, 0.05, 1), initial * random.uniform(0.5, 2), relative * initial**0.5
    return bond_call(random, Cir, point, exact.cir_bond, quadrature.cir_call, relative * initial)


def lognormal_credit(random):
    """Black-Karasinski has no formula, so a grid that is wider and eight times as fine stands in for one."""
    expiry, vol, intensity = life(random), spread_over(random, 0.05, 0.6), spread_over(random, 0.003, 0.1)
    intensities = BlackKarasinski(intensity, random.choice([0.01, 0.1, 0.5]), np.log(intensity), vol)
    model = StochasticCredit(ZeroCurve.flat(0.03), intensities)
    deviation = intensities.moments(np.array([0.0, expiry]))[1][1] ** 0.5 / (1 + 2.5 * intensities.reversion)
    spread = 0.6 * intensity * np.exp(random.uniform(-2, 2) * deviation)
    option = CdsOption(Cds.regular(expiry, expiry + 5, spread, side=random.choice(["buy", "sell"])))
    nodes = 8 * Pde().pinned(model, option).nodes
    reference = greeks(model, option, Pde(nodes=min(nodes, 20001), steps=800, width=7))
    return against(reference, model, option, ["initial", "vols", "recovery"], [intensity * deviation, vol, deviation])


def local_vol(random):
    """Wings that are steep beside the volatility at the money. A far wider and finer grid stands in for a formula."""
    s = Stock(random)
    vols = [[random.uniform(0.6, 1.2), 1.5 * s.vol, s.vol, s.vol, random.uniform(0.2, 0.8)]]
    model = LocalVol(100, ZeroCurve.flat(s.rate), [1], [10, 50, 100, 200, 1000], vols, dividend=s.dividend)
    option = Option(s.kind, s.strike, s.expiry)
    reference = greeks(model, option, Pde(nodes=6401, steps=200, width=15))
    problem = against(reference, model, option, ["spot", "vols"], [100 * min(s.deviation, 1), s.vol])
    return replace(problem, notional=s.strike)


def misses(problem):
    """Each error over what is allowed, and whether there was a warning.

    That is 0.5% of the value, or of a millionth of the notional if that is more, and 2% of each Greek. A Greek that
    passes through zero is measured against a twentieth of the largest effect of a move in any block.
    """
    with collected_warnings() as warnings:
        result = greeks(problem.model, problem.product, Pde())
    found = np.array([result.value, *(np.sum(result.sensitivities[block]) for block in problem.blocks)])
    sizes, least = np.abs(problem.expected), 1e-6 * problem.notional
    floors = max(0.05 * (sizes[1:] * problem.moves).max(), least) / np.array(problem.moves)
    allowed = np.append(0.005 * max(sizes[0], least), 0.02 * np.maximum(sizes[1:], floors))
    return np.abs(found - problem.expected) / allowed, bool(warnings)


@pytest.mark.parametrize(
    "kind", [european, digital, barrier, american, local_vol, hull_white, vasicek, cir, lognormal_credit]
)
def test_the_defaults_are_right_or_seldom_warn(kind):
    warned = 0
    for seed in range(CASES):
        errors, warning = misses(kind(np.random.default_rng(seed)))
        assert warning or errors.max() <= 1, (seed, errors)
        warned += warning
    assert warned <= CASES / 20


@pytest.mark.parametrize("style", ["down-and-out", "down-and-in"])
def test_a_barrier_takes_todays_price_as_it_is(style):
    product = Barrier("call", 100, 1, 95, style, monitoring=np.arange(13) / 12)
    alive, dead = (BlackScholes(spot, ZeroCurve.flat(0.0), 0.2) for spot in (95.01, 94.99))
    out = quadrature.knock_out(95.01, 0.2, 0.0, strike=100, expiry=1, sign=1, barrier=95, side=-1, dates=12)
    plain = [price(model, Option("call", 100, 1)).value for model in (alive, dead)]
    expected = [out, 0.0] if style.endswith("out") else [plain[0] - out, plain[1]]
    found = [
        assert_adjoint(model, product, Pde()).value if value else price(model, product, Pde()).value
        for model, value in zip((alive, dead), expected, strict=True)
    ]
    assert found == pytest.approx(expected, rel=1e-3)


def test_a_default_grows_and_a_given_count_stays_and_a_grid_that_cannot_grow_warns(monkeypatch):
    model, option = Cir(0.02, 0.1, 0.03, 0.3), BondOption(Bond.zero(10), 0.87, 0.5)
    assert Pde().pinned(model, option).nodes > 401
    assert Pde(nodes=401).pinned(model, option).nodes == 401
    assert price(model, option, Pde()).value == assert_adjoint(model, option, Pde(), size=1e-7).value
    monkeypatch.setattr("aad_models.pde.method._MOST_WORK", 0)
    with pytest.warns(AadWarning) as warnings:
        price(model, option, Pde())
    assert "has not converged" in str(warnings[0].message)
    assert "try Pde(nodes=1601, steps=1600" in str(warnings[0].message)
