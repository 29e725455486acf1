"""CVA: each adjoint against differences on the same paths, and the values against references."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from aad_bench.cases import cva as thesis
from aad_bench.papers.cva_tangent import tangent
from aad_calibration import CdsQuotes, CurveQuotes, Fit, SwaptionQuotes, bootstrap, bootstrap_hazard, calibrate_g2
from aad_models import (
    G2,
    AadWarning,
    Bermudan,
    Bond,
    Cds,
    CirIntensity,
    Collateral,
    Credit,
    Cva,
    HazardCurve,
    InputError,
    Leg,
    MonteCarlo,
    Portfolio,
    RatesAndCredit,
    Regression,
    Swap,
    Swaption,
    SwaptionVols,
    ZeroCurve,
    bump,
    exposure,
    gamma,
    greeks,
    price,
)
from aad_models.simulation.sampling import philox_draws
from tests.helpers import assert_adjoint, assert_close, assert_quote_risk, assert_within_errors
from tests.models.test_monte_carlo import TWO_CURVES

negative_intensity = pytest.mark.filterwarnings("ignore:the intensity of hazard can go negative")
RATES = G2(TWO_CURVES, [0.05, 0.6], [0.01, 0.012], -0.6)
MODEL = RatesAndCredit(
    RATES, Credit(TWO_CURVES, HazardCurve([2, 5], [0.04, 0.05])), CirIntensity(0.02, 0.4, 0.03, 0.12), 0.4
)
SWAP = Swap.regular(1, 4, 0.035, frequency=2, curve="index", notional=1e3)
DATES = np.array([-0.3, 0.7, 1.7, 2.7])
OVERNIGHT = Leg(
    DATES[:-1], DATES[1:], DATES[1:] + 0.01, growth=[1.01, 1, 1], known_until=[0, 0.7, 1.7], compounded=True
)
SWAPS = SWAP, Swap(OVERNIGHT, OVERNIGHT, 0.03, side="receive", notional=700)
OPTIONS = (
    Bermudan(replace(SWAP, side="receive", rate=0.037), [0.99, 1.99, 2.99]),
    Swaption(replace(SWAP.after(2), notional=400), position="short"),
)
TIMES = np.linspace(0.4, 4, 10)
PATHWISE, REGRESSION = MonteCarlo(1000, batches=4), Regression(500, batches=2, degree=2, seed=1)


@pytest.mark.parametrize(
    ("trades", "algorithm", "method", "collateral"),
    [
        *((SWAPS, "forward", PATHWISE, terms) for terms in (None, Collateral(5, 3), Collateral(None, 3))),
        (SWAPS, "backward", REGRESSION, Collateral(5, None, 0)),
        (SWAPS + OPTIONS, "forward", REGRESSION, Collateral(5, 3)),
    ],
)
def test_adjoints_equal_differences(trades, algorithm, method, collateral):
    # The times miss most payments, so the trapezoid rule shares those between the ends of their steps.
    integration = "trapezoid" if collateral is None or collateral.threshold else "end"
    product = Cva(trades, TIMES, collateral=collateral, algorithm=algorithm, integration=integration)
    found = assert_adjoint(MODEL, product, method, size=1e-8, tolerance=1e-5).sensitivities
    profile = exposure(MODEL, product, method)
    assert_close(profile.result.sensitivities.to_vector(), found.to_vector(), 1e-12)
    thresholds = sum(
        getattr(collateral, name) * found[name] for name in ("threshold", "own_threshold") if name in found
    )
    assert found["quantities"].sum() + thresholds == pytest.approx(profile.result.value, rel=1e-9)
    assert profile.shares.sum() == pytest.approx(profile.result.value)


@negative_intensity
@pytest.mark.parametrize(("name", "wrong_way", "mean"), [("zero", 0, 0.14), ("wwr", 0.5, 0.14), ("wwr026", 0.5, 0.026)])
def test_the_reference(reference, name, wrong_way, mean):
    expected = reference("cva")["monte_carlo"][name]
    result = greeks(thesis.model([wrong_way, 0], mean), thesis.adjustment(), MonteCarlo(200_000, antithetic=True))
    found = result.sensitivities
    blocks = {
        "reversions": "a b",
        "vols": "sigma eta",
        "correlation": "rho12",
        "wrong_way": "rho13 rho23",
        "hazard": "lam",
    }
    blocks |= {
        f"intensity {ours}": theirs
        for ours, theirs in {"initial": "z0", "reversion": "kappa", "mean": "mu", "vol": "nu"}.items()
    }
    rows = [(result.value, result.stderr, *expected["cva"])]
    for block, keys in blocks.items():
        rows += [
            (v, e, *expected[k])
            for v, e, k in zip(np.ravel(found[block]), np.ravel(found.stderr(block)), keys.split(), strict=True)
        ]
    rows += zip(
        found["curve"],
        found.stderr("curve"),
        expected["zero_pillars"][1:],
        expected["zero_pillars_se"][1:],
        strict=True,
    )
    ours, our_errors, theirs, their_errors = np.array(rows).T
    scores = (ours - theirs) / np.hypot(our_errors, their_errors)
    assert np.abs(scores).max() < 4, scores


@negative_intensity
@pytest.mark.parametrize("wrong_way", [0, 0.5])
def test_backward_is_near_forward_on_the_same_paths(wrong_way):
    model = thesis.model([wrong_way, 0])
    forward = price(model, thesis.adjustment(), MonteCarlo(10_000, antithetic=True))
    backward = price(model, thesis.adjustment("backward"), Regression(10_000, batches=1, degree=2, antithetic=True))
    assert backward.value == pytest.approx(forward.value, rel=5e-3)


@negative_intensity
def test_adjoints_equal_a_separate_programs_forward_mode():
    model, normals = thesis.model([0.3, -0.2]), np.zeros((180, 256))
    philox_draws(0, 0, 0, False)(normals, 256)
    found = greeks(model, thesis.adjustment("backward"), Regression(256, batches=1, degree=2)).sensitivities
    for name in found.keys() - {"recovery", "quantities"}:
        expected = tangent(model.parameters(), normals.reshape(60, 3, -1), name, 0)
        assert np.ravel(found[name])[0] == pytest.approx(expected, rel=1e-9), name


class Survival:
    def dates(self, model):
        return np.arange(21) / 4

    def payoff(self, paths):
        return paths.survival[-1]


class Discount(Survival):
    def payoff(self, paths):
        return paths.deflators(np.array([5.0]))[0]


def test_paths_return_the_curves():
    for product, curve in [(Discount(), TWO_CURVES.discounting), (Survival(), MODEL.credit.hazard)]:
        result = greeks(MODEL, product, MonteCarlo(200_000))
        assert_within_errors(result, greeks(curve, Bond.zero(5)))


def test_expected_values_are_todays_value_of_the_flows_left():
    product = Cva(SWAPS, TIMES)
    found = exposure(MODEL, product, MonteCarlo(200_000, antithetic=True))
    for time, net in zip(found.times[:-1], (found.ee - found.ene)[:-1], strict=True):
        left = [
            swap.after(swap.fixed.start[swap.fixed.payment > time + 1e-9][0])
            for swap in SWAPS
            if swap.fixed.payment[-1] > time
        ]
        assert net == pytest.approx(sum(price(TWO_CURVES, swap).value for swap in left), abs=0.02)


def test_an_options_exposure_is_its_value_and_then_its_swaps():
    european = Swaption(SWAP.after(2))
    found = exposure(MODEL, Cva([european], [1, 1.5, 2, 3]), Regression(20_000, antithetic=True, degree=4))
    assert found.ee[:4] == pytest.approx(price(RATES, european).value, rel=0.015)
    assert found.ene[:4] == pytest.approx(0, abs=0.01)
    assert found.ene[4] > 0.05 * found.ee[4]
    assert found.pfe[0] == found.ee[0]
    bermudan = Bermudan(SWAP)
    today = exposure(MODEL, Cva([bermudan], TIMES), Regression(20_000, degree=4)).ee[0]
    assert today == pytest.approx(price(RATES, bermudan, Regression(20_000, degree=4)).value, rel=0.02)


def test_collateral_limits():
    def adjustment(collateral):
        return price(MODEL, Cva(SWAPS, TIMES, collateral=collateral), MonteCarlo(20_000)).value

    assert adjustment(Collateral(1e9, 1e9, 0)) == pytest.approx(adjustment(None))
    # The margin calls fall on dates that are simulated anyway, so the paths are the same.
    far, bare = (
        price(MODEL, Cva(SWAPS, np.arange(1, 11) / 5, collateral=terms), PATHWISE).value
        for terms in (Collateral(1e9, 1e9, 0.2), None)
    )
    assert far == pytest.approx(bare)
    assert adjustment(Collateral(0, 0, 0)) == pytest.approx(0, abs=1e-12)
    # It grows as the root of the margin period, apart from noise and the wrong-way term, which is linear.
    assert adjustment(Collateral(0, 0, 0.04)) == pytest.approx(2 * adjustment(Collateral(0, 0, 0.01)), rel=0.01)
    # Against a grid that has the margin period as its step, for which the lagged value is exact.
    coarse, fine = (
        exposure(MODEL, Cva([SWAP], times, collateral=Collateral(0, 0, 0.04)), MonteCarlo(50_000)).ee[-1]
        for times in ([0.5, 0.75], [0.71, 0.75])
    )
    assert coarse == pytest.approx(fine, rel=0.03)


def test_a_nearly_singular_matrix_keeps_its_greeks():
    # The determinant is 4e-5, so a bump of 1e-4 leaves the domain.
    model = replace(MODEL, wrong_way=[0.6, 0.27996])
    product = Cva(SWAPS, TIMES)
    with pytest.raises(InputError, match="eigenvalue"):
        bump(model, product, PATHWISE, size=1e-4)
    assert_adjoint(model, product, PATHWISE, size=1e-8, tolerance=1e-5)


def test_rate_credit_cross_gamma_is_symmetric():
    product, method = Cva(SWAPS, TIMES), MonteCarlo(5000)
    one, other = (
        gamma(MODEL, product, method, to=to, size=1e-5)[of].sum()
        for to, of in [("index", "hazard"), ("hazard", "index")]
    )
    assert one == pytest.approx(other, rel=1e-3)
    assert one > 0


def test_a_negative_intensity_is_warned_of():
    with pytest.warns(AadWarning, match=r"can go negative from 1\.\d+y"):
        price(thesis.model(), thesis.adjustment(), MonteCarlo(100))


@pytest.mark.parametrize("rate", [0.01, 0.03, 0.045])
def test_g2_swaptions_agree_with_quantlib(rate):
    today, days, count = ql.Date(15, 6, 2026), ql.NullCalendar(), ql.SimpleDayCounter()
    ql.Settings.instance().evaluationDate = today
    curve, year = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, count)), ql.Period("1Y")
    index = ql.IborIndex("index", year, 0, ql.USDCurrency(), days, ql.Unadjusted, False, count, curve)
    dates = ql.Schedule([today + year * i for i in range(3, 11)], days, ql.Unadjusted)
    theirs = ql.Swaption(
        ql.VanillaSwap(ql.Swap.Receiver, 1.0, dates, rate, count, dates, index, 0.0, count),
        ql.EuropeanExercise(dates[0]),
    )
    theirs.setPricingEngine(ql.G2SwaptionEngine(ql.G2(curve, 0.05, 0.01, 0.6, 0.012, -0.6), 8.0, 200))
    ours = assert_adjoint(
        replace(RATES, curve=ZeroCurve.flat(0.03)), Swaption(Swap.regular(3, 10, rate, side="receive"))
    )
    assert ours.value == pytest.approx(theirs.NPV(), rel=1e-5)


def test_quote_risk_through_the_least_squares_fit():
    rates = CurveQuotes([Swap.regular(0, end, 0.03 + 0.001 * end) for end in (2, 10)])
    swaptions = [Swaption(Swap.regular(start, start + length, 0.03)) for start in (1, 2, 5) for length in (1, 2, 5)]
    vols = [[0.0092, 0.0093, 0.0094], [0.0094, 0.0096, 0.0093], [0.0093, 0.0090, 0.0088]]
    quotes = (
        rates,
        SwaptionQuotes(swaptions, SwaptionVols([1, 2, 5], vols, [1, 2, 5])),
        CdsQuotes([Cds.regular(0, 5, 0.03)]),
    )
    product = Cva([replace(SWAP, curve=None)], TIMES)

    def calibrate(rates, vols, spreads):
        curves = bootstrap(rates)
        parts = calibrate_g2(curves, vols), bootstrap_hazard(curves, spreads)
        return Fit.of(RatesAndCredit(*(part.model for part in parts), MODEL.intensity, 0.3), *parts)

    fit = calibrate(*quotes)
    assert np.abs(fit.residuals()["the G2++ model"]).max() > 5e-5
    risk = fit.quote_risk(greeks(fit.model, product, PATHWISE).sensitivities)
    assert_quote_risk(risk, lambda *moved: price(calibrate(*moved).model, product, PATHWISE).value, quotes, 1e-5, 1e-8)


FLAT = replace(
    MODEL,
    rates=replace(RATES, curve=ZeroCurve.flat(0.03)),
    credit=Credit(ZeroCurve.flat(0.03), HazardCurve([10], [0.05])),
    wrong_way=0.0,
)


def test_sparse_dates_do_not_coarsen_the_intensitys_step():
    product, method = Cva([Swap.regular(0, 10, 0.03)], np.arange(1, 11)), MonteCarlo(20_000)
    fast, slow = (replace(FLAT, intensity=CirIntensity(0.005, reversion, 0.05, 0.1)) for reversion in (1.5, 0.1))
    assert price(fast, product, method).value == pytest.approx(price(slow, product, method).value, rel=5e-3)


def test_a_date_inside_the_margin_period_leaves_the_exposure_alone():
    option, even = Swaption(Swap.regular(2, 7, 0.03)), np.arange(1, 9) / 4
    usual, close = (
        exposure(FLAT, Cva([option], times, collateral=Collateral()), Regression(4000)).ee[-1]
        for times in (even, np.union1d(even, 2 - 2 / 365))
    )
    assert close == pytest.approx(usual, rel=0.03)
    product = Cva(SWAPS, np.arange(1, 30) / 100, collateral=Collateral(1, 1, 0.045))
    assert_adjoint(MODEL, product, PATHWISE, size=1e-8, tolerance=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: price(MODEL, Bond.zero(5)), "whether a bond can default"),
        (lambda: price(MODEL, Bond.zero(5), PATHWISE), "whether a bond can default"),
        (lambda: Portfolio([Cva(SWAPS, TIMES)]), "value it alone"),
        (lambda: price(MODEL, Cva(SWAPS, TIMES), MonteCarlo(smoothing=0.01)), "leave out the method's smoothing"),
        (lambda: price(RATES, OPTIONS[0], Regression(smoothing=0.01)), "leave out the method's smoothing"),
    ],
)
def test_what_would_be_ignored_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
