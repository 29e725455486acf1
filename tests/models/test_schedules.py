"""Notional schedules on swaps and CDS, and recoveries that depend on the time of default."""

from dataclasses import replace

import numpy as np
import pytest

from aad_calibration import CdsQuotes, bootstrap_hazard
from aad_models import (
    Bermudan,
    BlackKarasinski,
    Bond,
    Cds,
    CdsBook,
    CdsOption,
    CdsOptionMarket,
    Credit,
    Cva,
    Dva,
    GaussianCopula,
    HazardCurve,
    HullWhite,
    InputError,
    MonteCarlo,
    NthToDefault,
    Pde,
    Piecewise,
    Regression,
    Script,
    StochasticCredit,
    Swap,
    SwapBook,
    Swaption,
    SwaptionMarket,
    SwaptionVols,
    ZeroCurve,
    greeks,
    price,
)
from tests.helpers import assert_adjoint, assert_close, assert_quote_risk, assert_within_errors
from tests.models import exact_cva
from tests.models.test_cva_defaults import RATE, assert_within_the_bar, by_quadrature, model, swap_of

CURVE = ZeroCurve([1, 3, 6], [0.02, 0.03, 0.035])
SCHEDULE = Piecewise([2, 4, 6], [1.0, 1.5, 0.4])
SWAP = Swap.regular(1, 6, 0.038, floating_frequency=2, notional=100, notional_schedule=SCHEDULE)
RECOVERY = Piecewise([1.3, 3, 9], [0.6, 0.2, 0.4])
CREDIT = Credit(CURVE, HazardCurve([2, 6], [0.04, 0.07]), RECOVERY)
CDS = Cds.regular(0, 6, 0.03, notional=100, notional_schedule=SCHEDULE)


def test_a_scheduled_swap_is_a_sum_of_level_ones():
    parts = [
        Swap.regular(start, end, 0.038, floating_frequency=2, notional=notional)
        for start, end, notional in [(1, 2, 100), (2, 4, 150), (4, 6, 40)]
    ]
    found, expected = greeks(CURVE, SwapBook([SWAP, parts[0]])), greeks(CURVE, SwapBook(parts))
    assert_close(found.value, [expected.value.sum(), expected.value[0]], 1e-13)
    assert_close(found.sensitivities["curve"][0], expected.sensitivities["curve"].sum(axis=0), 1e-13)
    assert price(CURVE, SWAP.after(2)).value == pytest.approx(expected.value[1:].sum())
    assert price(CURVE, replace(SWAP, rate=SWAP.par_rate(CURVE))).value == pytest.approx(0, abs=1e-12)
    rate = price(HullWhite(CURVE, 0.05, 0.01), Script(lambda scope: scope.swap_rate(0, SWAP)), Regression(64))
    assert rate.value == pytest.approx(SWAP.par_rate(CURVE))


def test_options_on_a_scheduled_swap_agree_across_methods():
    rates, european = HullWhite(CURVE, 0.05, 0.01), Swaption(SWAP)
    formula = assert_adjoint(rates, european)
    assert price(rates, european, Pde()).value == pytest.approx(formula.value, rel=1e-4)
    assert_within_errors(greeks(rates, european, MonteCarlo(50_000)), formula)
    by_pde = assert_adjoint(rates, Bermudan(SWAP), Pde(nodes=201, steps=100))
    assert by_pde.value > formula.value
    assert_within_errors(greeks(rates, Bermudan(SWAP), Regression(4000)), by_pde, 0.01)


def test_an_amortising_swaption_takes_the_volatility_of_a_shorter_tenor():
    amortising = Swap.regular(1, 11, 0.03, notional_schedule=Piecewise(np.arange(2, 12), np.arange(10, 0, -1) / 10))
    assert amortising.tenor == 7
    sloped, flat = (SwaptionVols([1], [vols], [7, 10]) for vols in ([0.01, 0.005], [0.01, 0.01]))
    found, expected = (assert_adjoint(SwaptionMarket(CURVE, vols), Swaption(amortising)) for vols in (sloped, flat))
    assert found.value == pytest.approx(expected.value)


def test_the_cva_of_a_scheduled_swap_against_quadrature():
    swap, joint = swap_of(1, 6, 0.03, notional_schedule=SCHEDULE), model(node=2.0)
    expected = by_quadrature([(swap, np.array([1, 1.5, 1.5, 0.4, 0.4]))], joint)
    assert_within_the_bar(greeks(joint, Cva([swap]), MonteCarlo(2**13, sobol=True, batches=8)), *expected)


def test_a_cds_against_a_sum_over_short_steps():
    times = np.linspace(0, 6, 6001)
    middles = (times[1:] + times[:-1]) / 2
    notionals = 100 * np.select([middles < 2, middles < 4], [1, 1.5], 0.4)
    recoveries = np.select([middles < 1.3, middles < 3], [0.6, 0.2], 0.4)
    defaults = -np.diff(CREDIT.hazard.discount(times)) * CURVE.discount(middles) * notionals
    ends = times[250::250]
    coupons = 0.25 * notionals[249::250] @ (CREDIT.hazard.discount(ends) * CURVE.discount(ends))
    expected = defaults @ (1 - recoveries - 0.03 * (middles % 0.25)) - 0.03 * coupons
    found = assert_adjoint(CREDIT, CdsBook([CDS, Cds.regular(0, 2, 0.01)]))
    assert found.value[0] == pytest.approx(expected, rel=1e-6)
    assert found.value[1] == pytest.approx(price(CREDIT, Cds.regular(0, 2, 0.01)).value)


def test_the_pde_takes_both_schedules():
    # With next to no volatility the intensity stays at 5%.
    flat = replace(CREDIT, hazard=HazardCurve([6], [0.05]))
    still = StochasticCredit(CURVE, BlackKarasinski(0.05, 0.0, 0.0, 1e-4), RECOVERY)
    method, forward = Pde(nodes=41, steps=100), Cds.regular(1, 6, 0.02, notional=100, notional_schedule=SCHEDULE)
    for product in (CDS, Bond.regular(5, 0.04, face=100)):
        found, expected = assert_adjoint(still, product, method, only=["recovery", "curve"]), greeks(flat, product)
        assert found.value == pytest.approx(expected.value, abs=5e-3)
        assert_close(found.sensitivities["recovery"], expected.sensitivities["recovery"], 2e-3)
    market = CdsOptionMarket(flat, SwaptionVols([1], [1e-4], kind="black"))
    option = assert_adjoint(market, CdsOption(forward))
    assert price(still, CdsOption(forward), method).value == pytest.approx(option.value, abs=5e-3)


def test_risk_to_each_recovery_through_the_bootstrap():
    quotes = CdsQuotes([Cds.regular(0, end, 0.01 + 0.002 * end) for end in (2, 6)], recovery=RECOVERY)
    fit = bootstrap_hazard(CURVE, quotes)
    assert price(fit.model, quotes.instruments).value == pytest.approx(0, abs=1e-12)
    risk = fit.quote_risk(greeks(fit.model, CDS).sensitivities)
    assert_quote_risk(risk, lambda moved: price(bootstrap_hazard(CURVE, moved).model, CDS).value, [quotes])


def test_one_name_in_a_basket_has_the_recovery_of_its_cds():
    alone, swap = GaussianCopula([CREDIT], 0.0), NthToDefault.regular(1, 6, 0.0)
    found = greeks(alone, swap, MonteCarlo(2**16, sobol=True, batches=8))
    assert_within_errors(found, greeks(CREDIT, Cds.regular(0, 6, 0.0)), 3e-3)
    other = Credit(CURVE, HazardCurve([6], [0.1], name="other"), Piecewise([2, 6], [0.1, 0.5]))
    assert_adjoint(GaussianCopula([CREDIT, other], 0.3), swap, MonteCarlo(1000), size=1e-7)


def test_cva_and_dva_take_the_recovery_at_default():
    swap, joint = swap_of(0, 6, 0.03), model()
    joint = replace(joint, credit=replace(joint.credit, recovery=Piecewise([1.3, 9], [0.6, 0.2])))
    rates = joint.rates
    times, weights, exposures = exact_cva.expected_exposures(
        [(swap, 1.0)], RATE, rates.reversions, rates.covariance, 1.3
    )
    losses = weights * exposures * 0.04 * np.exp(-0.04 * times)
    early, late = losses[times < 1.3].sum(), losses[times > 1.3].sum()
    us = replace(joint.credit, hazard=replace(joint.credit.hazard, name="us"))
    mirrored = Dva(Cva([replace(swap, side="receive")]), us)
    for product, name in ((Cva([swap]), "recovery"), (mirrored, "us recovery")):
        found = greeks(joint, product, MonteCarlo(2**13, sobol=True, batches=8))
        assert_within_the_bar(found, 0.4 * early + 0.8 * late, {name: [-early, -late]})
        assert_adjoint(joint, product, MonteCarlo(64, batches=2), only=[name])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: replace(SWAP, notional_schedule=Piecewise([1.5, 6], [1, 2])),
            "changes at 1.5, inside the period from 1",
        ),
        (lambda: replace(CDS, notional_schedule=Piecewise([1.1, 6], [1, 2])), "inside the period"),
        (lambda: replace(SWAP, notional_schedule=Piecewise([2, 6], [1, 0])), "must be positive"),
        (lambda: replace(SWAP, notional_schedule=[1, 2]), "must be a Piecewise"),
        (lambda: replace(CREDIT, recovery=Piecewise([2, 6], [0.4, 40])), "at most"),
        (lambda: replace(CREDIT, recovery=[0.4, 0.3]), "Piecewise"),
    ],
)
def test_bad_schedules_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
