"""CVA at its default settings, against quadrature and against finer settings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from aad_models import (
    G2,
    AadWarning,
    Bermudan,
    CirIntensity,
    Collateral,
    Credit,
    Cva,
    HazardCurve,
    HullWhite,
    Leg,
    MonteCarlo,
    Pde,
    RatesAndCredit,
    Regression,
    Swap,
    Swaption,
    ZeroCurve,
    exposure,
    exposure_dates,
    greeks,
    price,
)
from aad_models.cva import netting
from tests.models import exact_cva

RATE = 0.03


def model(vol=0.01, reversions=(0.05, 0.5), node=5.0, hazards=(0.04, 0.04), wrong_way=0.0):
    curve, lowest = ZeroCurve.flat(RATE), 0.7 * min(hazards)
    return RatesAndCredit(
        G2(curve, reversions, [vol, 0.9 * vol], -0.5),
        Credit(curve, HazardCurve([node, node + 50], hazards), 0.0),
        CirIntensity(lowest, 0.3, lowest, (0.6 * lowest) ** 0.5),
        wrong_way,
    )


def swap_of(start, end, rate, frequency=1, compounded=False, **terms):
    swap = Swap.regular(start, end, rate, frequency=frequency, **terms)
    return replace(swap, floating=Leg(swap.floating.start, swap.floating.end, compounded=compounded))


def random_case(seed):
    """Lives of two days to 15 years, volatilities of 20bp to 2%, and hazard rates of 30bp to 60%."""
    random = np.random.default_rng(seed)
    life = np.geomspace(2 / 365, 15, 10)[seed % 10]
    vol = np.exp(random.uniform(np.log(0.002), np.log(0.02)))
    # A term rate that is fixed today leaves nothing to move, so a short swap compounds or starts later.
    compounded = bool(random.integers(2))
    start = life * random.choice([0, 0.4]) if compounded or life > 2 else 0.5 * life
    par = np.expm1(RATE * min(life - start, 1)) / min(life - start, 1)
    strike = par + vol * (life / 2) ** 0.5 * random.choice([-1, 0, 0, 1])
    swaps = [swap_of(start, life, strike, 1, compounded, side=random.choice(["pay", "receive"]))]
    if seed >= 10 and life > 2:
        other = "receive" if swaps[0].side == "pay" else "pay"
        swaps.append(swap_of(0, 0.77 * life, par, 1, compounded, side=other, notional=0.8))
    hazards = np.exp(random.uniform(np.log(0.003), np.log(0.6))) * np.array([1, random.uniform(0.6, 1.6)])
    return swaps, model(vol, (random.uniform(-0.02, 0.1), random.uniform(0.3, 1)), life / 3, hazards)


def by_quadrature(swaps, joint):
    """The value, and its derivatives to the curve, the volatilities and the hazard rates."""
    rates, hazard = joint.rates, joint.credit.hazard
    node = hazard.times[0]

    def profile(rate=0.0, first=0.0, second=0.0):
        moved = replace(rates, vols=rates.vols + np.array([first, second]))
        return exact_cva.expected_exposures(swaps, RATE + rate, rates.reversions, moved.covariance, node)

    base = profile()
    value = exact_cva.loss(base, node, hazard.values)

    def slope(size=1e-7, **direction):
        moved = profile(**{name: size * sign for name, sign in direction.items()})
        return (exact_cva.loss(moved, node, hazard.values) - value) / size

    return value, {
        "curve": [slope(rate=1)],
        "vols": [slope(first=1), slope(second=1)],
        "hazard": [(exact_cva.loss(base, node, hazard.values + step) - value) / 1e-7 for step in 1e-7 * np.eye(2)],
    }


def assert_within_the_bar(result, value, slopes):
    """0.5% of the value and 2% of each Greek, plus three standard errors."""
    assert abs(result.value - value) < 0.005 * value + 3 * result.stderr
    for name, expected in slopes.items():
        allowed = 0.02 * np.abs(expected) + 3 * result.sensitivities.stderr(name)
        assert np.all(np.abs(result.sensitivities[name] - expected) < allowed), name


@pytest.mark.parametrize("seed", range(20))
def test_both_algorithms_against_quadrature(seed):
    swaps, joint = random_case(seed)
    expected = by_quadrature([(swap, 1.0) for swap in swaps], joint)
    assert_within_the_bar(greeks(joint, Cva(swaps), MonteCarlo(2**13, sobol=True, batches=16, seed=seed)), *expected)
    backward = greeks(joint, Cva(swaps, algorithm="backward"), Regression(1000, batches=12, antithetic=True, seed=seed))
    assert_within_the_bar(backward, *expected)


def test_the_backward_algorithm_follows_staggered_fixings_or_warns():
    swaps = [swap_of(0, 10, 0.03), swap_of(0, 9.3, 0.03, 2, side="receive")]
    product, method = Cva(swaps, np.arange(1, 41) / 4), Regression(4000, batches=2, antithetic=True)
    backward = price(model(), replace(product, algorithm="backward"), method)
    assert backward.value == pytest.approx(price(model(), product, method).value, rel=0.01)
    with pytest.warns(AadWarning, match='use algorithm="forward"'):
        price(model(0.02, (0, 0.5)), Cva([swap_of(0, 30, 0.03)], [10, 20], algorithm="backward"), method)


@pytest.mark.parametrize("collateral", [None, Collateral()])
def test_wrong_way_risk_on_the_default_dates_is_that_on_finer_ones(collateral):
    swaps, joint = [swap_of(0, 10, 0.03)], model(wrong_way=0.6)
    finer = Cva(swaps, exposure_dates(swaps, 13, collateral), collateral=collateral, integration="trapezoid")
    found, expected = (
        greeks(joint, product, MonteCarlo(2**13, sobol=True, batches=8))
        for product in (Cva(swaps, collateral=collateral), finer)
    )
    names = ["wrong_way", "margin_period"] if collateral else ["wrong_way"]
    assert_within_the_bar(found, expected.value, {name: expected.sensitivities[name] for name in names})


def test_payments_between_the_times_keep_their_weight():
    # Deep in the money the exposure is the value, so the CVA is each flow times the chance of a default before it.
    swap, joint = swap_of(0, 4.9, 0.3, 4, side="receive"), model(0.001)
    found = price(joint, Cva([swap], np.linspace(0, 5, 14), integration="trapezoid"), MonteCarlo(4096, sobol=True))
    ends, lengths = swap.fixed.end, swap.fixed.accrual
    coupons = (0.3 * lengths - np.expm1(RATE * lengths)) * np.exp(-RATE * ends)
    assert found.value == pytest.approx(coupons @ -np.expm1(-0.04 * ends), rel=2e-3)


def normal_grid(first, second):
    """Points [point, 2] and weights for two normals: `first` even ones, by `second` of Gauss and Hermite's."""
    across, weights = np.polynomial.hermite_e.hermegauss(second)
    along = np.linspace(-6, 6, first)
    weights = np.outer(norm.pdf(along), weights).ravel()
    return np.stack(np.meshgrid(along, across, indexing="ij"), axis=-1).reshape(-1, 2), weights / weights.sum()


def on_both_dates(rates, swap, times, collateral):
    """The sum of the exposures, by quadrature over each date and its margin call, in that date's forward measure."""
    a, lag, total = rates.reversions, collateral.margin_period, 0.0
    maturities, amounts = np.append(swap.start, swap.fixed.payment), np.append(1.0, -swap.rate * swap.fixed.accrual)
    amounts[-1] -= 1.0
    (z, weights), (steps, step_weights) = normal_grid(601, 5), normal_grid(11, 2)

    def variance(t):
        return rates.covariance * -np.expm1(-(a[:, None] + a) * t) / (a[:, None] + a)

    def value(t, x):
        loading = -np.expm1(-np.outer(maturities - t, a)) / a
        convexity = 0.5 * np.einsum("mi,ij,mj->m", loading, variance(t), loading)
        return np.exp(-RATE * (maturities - t) - x @ loading.T - convexity) @ amounts

    for t in times:
        before = z @ np.linalg.cholesky(variance(t - lag)).T
        called = value(t - lag, before - variance(t - lag) @ (-np.expm1(-a * lag) / a))
        held = np.maximum(called - collateral.threshold, 0) - np.maximum(-called - (collateral.own_threshold or 9), 0)
        # Given the call, the value is all but normal.
        now = value(t, np.exp(-a * lag) * before + (steps @ np.linalg.cholesky(variance(lag)).T)[:, None])
        deviation = (step_weights @ (now - step_weights @ now) ** 2) ** 0.5
        lead = (step_weights @ now - held * np.exp((RATE + before.sum(axis=1)) * lag)) / deviation
        total += np.exp(-RATE * t) * weights @ (deviation * (lead * norm.cdf(lead) + norm.pdf(lead)))
    return total


@pytest.mark.parametrize(
    "collateral", [Collateral(0, None), Collateral(0.01, 0.01, 0.04), Collateral(0.04, None), Collateral(0.08, 0.08)]
)
def test_thresholds_against_quadrature_on_both_dates(collateral):
    # A hazard rate near zero makes the CVA a multiple of the sum of the exposures.
    swap, times, hazard = swap_of(5, 10, 0.03), np.arange(1, 9) / 4, 1e-4
    joint = replace(model(hazards=(hazard, hazard)), intensity=CirIntensity(1e-6, 0.3, 1e-6, 1e-5))
    found = greeks(joint, Cva([swap], times, collateral=collateral), MonteCarlo(2**16, sobol=True, batches=8))
    expected, up, down = (
        hazard / 4 * on_both_dates(joint.rates, swap, times, replace(collateral, margin_period=period))
        for period in collateral.margin_period * np.array([1, 1.1, 0.9])
    )
    slope = (up - down) / (0.2 * collateral.margin_period)
    assert_within_the_bar(found, expected, {"margin_period": slope})


def test_a_partly_exercised_path_does_not_net_too_well(monkeypatch):
    # Half the swap is held against the option, so the set's value changes sign at the exercise boundary.
    trades = Swaption(swap_of(0.25, 5, 0.03)), swap_of(0.25, 5, 0.03, side="receive", notional=0.5)
    product, method = Cva(trades, np.arange(1, 10) / 2), Regression(2**13, batches=4, sobol=True)
    found = price(model(), product, method)
    monkeypatch.setattr(netting, "BOUNDARY_WIDTHS", (1e-6, 2e-6))
    assert found.value == pytest.approx(price(model(), product, method).value, rel=0.005)


@pytest.mark.parametrize(("expiry", "vol", "deviations"), [(2 / 365, 0.002, 0), (0.25, 0.02, 1.5), (10, 0.015, -1)])
def test_a_swaptions_exposure_up_to_expiry_is_its_price(expiry, vol, deviations):
    option, joint = Swaption(swap_of(expiry, expiry + 5, 0.0305 + deviations * vol * expiry**0.5)), model(vol)
    product = Cva([option], expiry * np.linspace(0, 1, 11), integration="trapezoid")
    expected, chance = greeks(joint.rates, option), -np.expm1(-0.04 * expiry)
    slopes = {name: chance * expected.sensitivities[name] for name in ("vols",)}
    found = greeks(joint, product, Regression(1024, batches=16, sobol=True))
    assert_within_the_bar(found, chance * expected.value, slopes)


def test_a_bermudans_exposure_today_is_its_value_by_the_pde():
    option, joint = Bermudan(swap_of(1, 10, 0.035)), model()
    one_factor = replace(joint, rates=replace(joint.rates, vols=[0.01, 1e-5]))
    found = exposure(one_factor, Cva([option]), Regression(2048, batches=8, sobol=True))
    expected = price(HullWhite(joint.curve, 0.05, 0.01), option, Pde()).value
    assert abs(found.ee[0] - expected) < 0.005 * expected + 3 * found.ee_stderr[0]
