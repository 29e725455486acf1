"""Pathwise Monte Carlo: each adjoint against differences on the same paths, and against something independent."""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest

from aad_bench.papers import hull_white as thesis
from aad_calibration import (
    CdsQuotes,
    CurveQuotes,
    Fit,
    SwaptionQuotes,
    bootstrap,
    bootstrap_hazard,
    calibrate_libor_market,
)
from aad_models import (
    AadWarning,
    Asian,
    Barrier,
    BasketOption,
    BlackScholes,
    Bond,
    Cap,
    Cds,
    Correlation,
    Credit,
    CurveSet,
    Diffusion,
    Digital,
    GaussianCopula,
    HazardCurve,
    Heston,
    HullWhite,
    InputError,
    LiborMarket,
    MonteCarlo,
    MultiAsset,
    NthToDefault,
    Option,
    Pde,
    Piecewise,
    Portfolio,
    Regression,
    ShortRate,
    Swap,
    Swaption,
    SwaptionMarket,
    SwaptionVols,
    ZeroCurve,
    gamma,
    greeks,
    price,
)
from tests.helpers import assert_adjoint, assert_close, assert_quote_risk, assert_within_errors
from tests.models import closed_forms as exact
from tests.models.test_pde import ASSETS, CURVE, FLAT, RATES

MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
THREE = MultiAsset(
    [100, 90, 110], CURVE, [[0.2, 0.3], [0.25, 0.2], [0.3, 0.1]], MATRIX, ends=[0.7, 2], dividends=np.full((3, 2), 0.01)
)
HALF_YEARS = np.arange(0, 5.1, 0.5)
ANGLES = np.linspace(0, 1, 10)
LMM = LiborMarket(CURVE, HALF_YEARS, Piecewise([1, 3, 5], [0.25, 0.2, 0.15]))
LMM2 = replace(LMM, loadings=np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), shift=0.02)
SWAPTION, CAP = Swaption(Swap.regular(2, 5, 0.035, frequency=2)), Cap.regular(0.5, 3, 0.03, frequency=2)
TWO_CURVES = CurveSet(CURVE, [ZeroCurve([1, 5], [0.03, 0.04], name="index")])
CALL = Option("call", 103, 1)


def copula(recoveries, correlation, hazards=(0.03,)):
    ends = np.linspace(0, 5, len(hazards) + 1)[1:]
    curve = ZeroCurve.flat(0.02) if len(hazards) == 1 else CURVE
    return GaussianCopula(
        [Credit(curve, HazardCurve(ends, hazards, name=f"n{i}"), r) for i, r in enumerate(recoveries)], correlation
    )


CASES = {
    "call": (ASSETS["black-scholes"], CALL),
    "digital": (ASSETS["black-scholes"], Digital("put", 95, 1.5, smoothing=0.05)),
    "barrier": (ASSETS["black-scholes"], Barrier("call", 95, 1.5, 130, "up-and-out", smoothing=0.05)),
    "local": (ASSETS["local"], Asian("put", 100, 1.5, fixings=[0.2, 0.9])),
    "heston": (Heston(100, CURVE, 0.04, 0.8, 0.06, 0.9, -0.7, dividend=0.01), Asian("put", 100, 1.5, fixings=3)),
    "basket": (THREE, Asian("call", 100, 1.5, [0.5, 0, 0.5], fixings=3)),
    "cir": (RATES["cir"], Bond.regular(4, 0.04)),
    "hull-white": (RATES["hull-white"], Portfolio([SWAPTION, CAP, ShortRate(2.2), Bond.zero(3)], [1, -2, 0.1, 0.1])),
    "two curves": (HullWhite(TWO_CURVES, 0.0, 0.01), replace(CAP, curve="index", kind="floor")),
    "lmm": (LMM, Portfolio([SWAPTION, CAP])),
    "lmm with factors": (replace(LMM2, curve=TWO_CURVES), Portfolio([SWAPTION, replace(CAP, curve="index")])),
    "default basket": (copula([0.2, 0.4, 0.6], MATRIX, [0.05, 0.1, 0.08]), NthToDefault.regular(2, 5, 0.02)),
}


@pytest.mark.filterwarnings("ignore:`(steps|euler)` has no effect")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "options", [{}, {"antithetic": True, "euler": True, "smoothing": 0.01}, {"sobol": True, "batches": 2}]
)
def test_adjoint_equals_differences_on_the_same_paths(case, options):
    method = MonteCarlo(1000, **{"steps": 8, "batches": 4} | options)
    result = assert_adjoint(*CASES[case], method, size=2e-8)
    assert result.value == price(*CASES[case], method).value


@pytest.mark.parametrize("options", [{}, {"antithetic": True}, {"sobol": True}])
@pytest.mark.parametrize(
    "case",
    [
        (ASSETS["black-scholes"], CALL),
        (RATES["hull-white"], SWAPTION),
        (RATES["hull-white"], CAP),
        (RATES["hull-white"], ShortRate(3)),
    ],
)
def test_against_closed_forms(case, options):
    assert_within_errors(greeks(*case, MonteCarlo(2**17, **options)), greeks(*case))


def test_black_scholes_with_gamma():
    model, method = BlackScholes(100, FLAT, 0.25), MonteCarlo(400_000, smoothing=0.01)
    expected = exact.value_and_slopes(exact.black_scholes, 100, 0.25, 0.03, strike=103, expiry=1)
    result = greeks(model, CALL)
    assert np.hstack([result.value, *(result.sensitivities[n] for n in ("spot", "vols", "curve"))]) == pytest.approx(
        expected
    )
    assert_within_errors(greeks(model, CALL, MonteCarlo(100_000, euler=True, steps=250)), result)
    second, d = gamma(model, CALL, method, to="spot"), (np.log(100 / 103) + 0.03) / 0.25 + 0.125
    density = np.exp(-(d**2) / 2) / np.sqrt(2 * np.pi)
    assert abs(second["spot"] - density / 25) < 4 * second.stderr("spot") < 0.1 * second["spot"]
    assert abs(second["vols"] + density * (d - 0.25) / 0.25) < 4 * second.stderr("vols")


def test_against_the_pde():
    for model, product in [(ASSETS["black-scholes"], Digital("call", 103, 1)), (RATES["cir"], Bond.zero(4))]:
        assert_within_errors(greeks(model, product, MonteCarlo(20_000)), greeks(model, product, Pde()), slack=3e-3)


def test_knock_in_plus_knock_out_is_the_european():
    legs = [Barrier("call", 103, 1, 90, f"down-and-{end}") for end in ("in", "out")]
    assert abs(price(ASSETS["black-scholes"], Portfolio([*legs, CALL], [1, 1, -1]), MonteCarlo()).value) < 1e-12


@pytest.mark.parametrize("model", [RATES["hull-white"], LMM, LMM2])
def test_rate_models_return_their_curve(model):
    result = price(model, Bond.zero(5), MonteCarlo(200_000))
    assert abs(result.value - CURVE.discount(5)) < 4 * result.stderr


def test_shifted_lmm_caplets_are_blacks():
    shift = 0.02
    model, market = (
        LiborMarket(CURVE, HALF_YEARS, 0.2, shift=shift),
        SwaptionMarket(CURVE, SwaptionVols([1], [0.2], kind="black", shift=shift, name="vols")),
    )
    assert_within_errors(greeks(model, CAP, MonteCarlo(200_000)), greeks(market, CAP))


def test_the_short_rate_of_the_thesis(reference):
    values = reference("hull_white")["values"]
    result = greeks(thesis.model(), ShortRate(5.344))
    assert result.value == pytest.approx(values["phi_solved"], rel=1e-12)
    assert_close(result.sensitivities["vols"], values["dphi_dsigma_solved"], 1e-9)
    assert_close(result.sensitivities["curve"], values["df_dr(5.344)"], 1e-12)
    assert_within_errors(greeks(thesis.model(), ShortRate(5.344), MonteCarlo(100_000)), result)


def test_the_reference_baskets(reference):
    expected, method = reference("pathwise"), MonteCarlo(4_000_000)
    result = price(MultiAsset([100, 100], FLAT, [0.2, 0.3], 0.5), BasketOption("call", 100, 1), method)
    assert abs(result.value - expected["basket_price"]) < 4 * result.stderr
    for i, (legs, side) in enumerate([("loss", "buy"), (("premium", "accrual"), "sell")]):
        result = greeks(copula([0.4] * 5, 0.3), NthToDefault.regular(2, 5, 1.0, legs=legs, side=side), method)
        assert abs(result.value - expected["ntd_loss_annuity"][i]) < 4 * result.stderr
        together = result.sensitivities.gradient["correlation"].sum(axis=1)
        assert abs(together[0] - expected["ntd_drho"][i]) < 4 * np.linalg.norm(together[1:]) < 0.2 * abs(together[0])


def test_passing_over_quiet_paths_changes_nothing():
    model, swaps = CASES["default basket"][0], Portfolio([NthToDefault.regular(n, 7 - n, 0.02) for n in (3, 2)])
    # Regression() takes every path, and here the same ones.
    screened, whole = (greeks(model, swaps, kind(5000, batches=1)) for kind in (MonteCarlo, Regression))
    assert screened.value == pytest.approx(whole.value, rel=1e-12)
    assert_close(screened.sensitivities.to_vector(), whole.sensitivities.to_vector(), 1e-11)


def test_the_jump_between_recoveries_is_in_the_hazard_risk():
    # The first default of independent names has a closed form.
    def loss(first, second):
        return (0.9 * first + 0.2 * second) * -np.expm1(-5 * (first + second + 0.02)) / (first + second + 0.02)

    result = greeks(copula([0.1, 0.8], 0.0, [0.1]), NthToDefault.regular(1, 5, 0.0), MonteCarlo(1_000_000))
    for name, slope in zip(("n0", "n1"), exact.value_and_slopes(loss, 0.1, 0.1)[1:], strict=True):
        assert abs(result.sensitivities[name] - slope) < 4 * result.sensitivities.stderr(name)


@dataclass(frozen=True)
class Pulled(Diffusion):
    spots: tuple
    pull: float
    correlation: Correlation
    curve: ZeroCurve = FLAT
    differentiable = ("spots", "pull")

    def offsets(self, times):
        return np.eye(times.size, 1) * self.spots

    def offsets_b(self, times, offsets_b, gradient):
        gradient["spots"] += offsets_b[:, 0]

    def drift_and_vol(self, time, x):
        return self.pull * (x[::-1] - x), 0.2 * x

    def drift_and_vol_b(self, time, x, drift_b, vol_b, x_b, gradient):
        x_b += self.pull * (drift_b[::-1] - drift_b) + 0.2 * vol_b
        gradient["pull"] += np.vdot(drift_b, x[::-1] - x)

    def drift_and_vol_d(self, time, x, x_d, direction):
        return self.pull * (x_d[::-1] - x_d) + direction["pull"] * (x[::-1] - x), 0.2 * x_d


@pytest.mark.parametrize(
    "case",
    [
        CASES["local"],
        CASES["cir"],
        CASES["heston"],
        (Pulled((100, 90), 0.5, Correlation([0.4])), BasketOption("call", 95, 1, [0.8, 0.2])),
    ],
)
def test_tangent_mode_equals_the_adjoint(case):
    method = MonteCarlo(500, steps=10, batches=2)
    tangent = greeks(*case, replace(method, tangent=True))
    assert_close(
        assert_adjoint(*case, method, size=2e-8).sensitivities.to_vector(), tangent.sensitivities.to_vector(), 1e-12
    )


@pytest.mark.parametrize("case", ["basket", "lmm", "local", "heston"])
@pytest.mark.parametrize("sobol", [False, True])
def test_threads_change_no_bit(case, sobol):
    one, three = (greeks(*CASES[case], MonteCarlo(5000, threads=n, sobol=sobol)) for n in (1, 3))
    assert (one.value, one.stderr) == (three.value, three.stderr)
    assert one.sensitivities.to_frame().equals(three.sensitivities.to_frame())


@pytest.mark.parametrize("options", [{}, {"antithetic": True}, {"sobol": True, "batches": 8}])
def test_errors_agree_with_the_spread_over_seeds(options):
    fit = bootstrap(CurveQuotes([Swap.regular(0, end, 0.03) for end in (2, 5)]))
    rows = []
    for seed in range(200):
        result = greeks(HullWhite(fit.model, 0.05, 0.01), SWAPTION, MonteCarlo(1024, seed=seed, **options))
        risk = fit.quote_risk(result.sensitivities).to_frame()
        rows.append([[result.value, *risk.sensitivity], [result.stderr, *risk.stderr]])
    values, errors = np.transpose(rows, (1, 0, 2))
    np.testing.assert_allclose(np.sqrt((errors**2).mean(axis=0)), values.std(axis=0), rtol=0.18)


def test_quote_risk_of_a_default_basket():
    rates = CurveQuotes([Swap.regular(0, end, 0.03) for end in (2, 5)])
    spreads = [
        CdsQuotes([Cds.regular(0, end, bp * end**0.2 / 1e4) for end in (2, 5)], name=f"n{bp}") for bp in (200, 300)
    ]
    swap, method = NthToDefault.regular(1, 5, 0.04), MonteCarlo(2000)

    def calibrate(rates, *spreads):
        curves = bootstrap(rates)
        fits = [bootstrap_hazard(curves, quotes) for quotes in spreads]
        return Fit.of(GaussianCopula([fit.model for fit in fits], 0.3), *fits)

    fit = calibrate(rates, *spreads)
    risk = fit.quote_risk(greeks(fit.model, swap, method).sensitivities)
    assert_quote_risk(
        risk, lambda *moved: price(calibrate(*moved).model, swap, method).value, [rates, *spreads], size=1e-7
    )


def test_lmm_vega_to_swaption_quotes():
    rates = CurveQuotes([Swap.regular(0, end, 0.03 + 0.001 * end) for end in (2, 5)])
    swaptions = [
        Swaption(Swap.regular(start, start + length, 0.03, frequency=2)) for start in (1, 2, 3) for length in (1, 2)
    ]
    quotes = SwaptionQuotes(
        swaptions, SwaptionVols([1, 2, 3], [[0.011, 0.0105], [0.0108, 0.01], [0.01, 0.0099]], [1, 2])
    )
    method = MonteCarlo(2000, smoothing=0.001)

    def calibrate(rates, quotes):
        return calibrate_libor_market(bootstrap(rates), quotes, LMM2)

    fit = calibrate(rates, quotes)
    assert 1e-5 < np.abs(fit.residuals()["the LIBOR market volatility"]).max() < 5e-4
    risk = fit.quote_risk(greeks(fit.model, SWAPTION, method).sensitivities)
    assert_quote_risk(
        risk, lambda *moved: price(calibrate(*moved).model, SWAPTION, method).value, [rates, quotes], size=1e-7
    )
    simulated = price(fit.model, SWAPTION, MonteCarlo(2**16, sobol=True)).value
    assert assert_adjoint(fit.model, SWAPTION).value == pytest.approx(simulated, rel=5e-3)


def test_memory_does_not_grow_with_paths():
    def peak(paths):
        tracemalloc.start()
        greeks(*CASES["basket"], MonteCarlo(paths))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(100)
    assert peak(1_000_000) < 1.1 * peak(100_000)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_stops_a_long_run(threads):
    seen = []

    def progress(done, total):
        seen.append(done / total)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        greeks(*CASES["basket"], MonteCarlo(2_000_000_000, threads=threads, progress=progress))
    assert len(seen) == 1


@pytest.mark.parametrize(
    "model", [BlackScholes(100, FLAT, Piecewise([0.5, 1], [0, 0])), MultiAsset([100], FLAT, [0], 0)]
)
def test_zero_volatility_and_expiry_today(model):
    assert greeks(model, Option("call", 90, 1), MonteCarlo(100, antithetic=True)).sensitivities[
        "vols"
    ] == pytest.approx(0)
    assert greeks(model, Option("call", 90, 0), MonteCarlo(100)).value == pytest.approx(10)


def test_a_correlation_of_one_prices_and_flags_its_greek():
    model = MultiAsset([100, 100], FLAT, [0.25, 0.25], 1.0)
    with pytest.warns(AadWarning, match="singular"):
        result = greeks(model, BasketOption("call", 103, 1), MonteCarlo(100_000))
    assert abs(result.value - price(BlackScholes(100, FLAT, 0.25), CALL).value) < 4 * result.stderr
    assert "correlation" not in result.sensitivities


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: copula([0.4] * 5, -0.5), "eigenvalue -1"),
        (lambda: replace(THREE, correlation=np.triu(MATRIX)), "not symmetric"),
        (lambda: replace(THREE, correlation=np.eye(2)), "3 variables"),
        (lambda: replace(THREE, vols=[[0.2, np.nan]] * 3), "finite"),
        (lambda: replace(THREE, spots=[1, 2], correlation=0), "shape"),
        (lambda: MonteCarlo(0), "paths must be from 2"),
        (lambda: price(THREE, CALL, MonteCarlo()), "one asset"),
        (lambda: price(LMM, Bond.zero(0.7), MonteCarlo()), "time 0.7"),
        (lambda: LiborMarket(ZeroCurve.flat(-0.003), HALF_YEARS, 0.2), "0y to 0.5y.*shift"),
        (lambda: price(THREE, Asian("call", 1, 1, fixings=5000), MonteCarlo(10**9)), "over the limit"),
    ],
)
def test_bad_input(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize("strike", [0.025, 0.03, 0.04])
def test_the_libor_formula_and_paths_agree_on_two_curves(strike):
    curves = CurveSet(ZeroCurve.flat(0.02), (ZeroCurve.flat(0.03, "index"),))
    model = LiborMarket(curves, np.arange(1, 11) / 2, 0.2)
    option = Swaption(Swap.regular(2, 5, strike, frequency=2, curve="index"))
    formula, paths = assert_adjoint(model, option), greeks(model, option, MonteCarlo(2**16, sobol=True))
    assert formula.value == pytest.approx(paths.value, rel=0.02)
    assert_close(formula.sensitivities.to_vector(), paths.sensitivities.to_vector(), 0.02)


def test_libor_volatilities_with_knots_off_the_dates_are_integrated():
    curve, cap = ZeroCurve.flat(0.03), Cap.regular(2, 3, 0.03, frequency=1)
    model = LiborMarket(curve, np.arange(6.0), Piecewise([0.2, 0.3, 0.5, 1.5, 5], [0.5, 0.3, 0.4, 0.2, 0.1]))
    mean_square = np.dot([0.2, 0.1, 0.2, 1.0, 0.5], model.vols.values**2) / 2
    flat = price(replace(model, vols=np.sqrt(mean_square)), cap)
    assert assert_adjoint(model, cap).value == pytest.approx(flat.value, rel=1e-12)
    assert_adjoint(model, cap, MonteCarlo(512))
