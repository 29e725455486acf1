"""American rights on bonds, calls with puts, and a reversion that changes with time."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from aad_models import (
    Bermudan,
    BlackKarasinski,
    Bond,
    BondOption,
    CallableBond,
    HullWhite,
    InputError,
    MonteCarlo,
    Pde,
    Piecewise,
    StochasticCredit,
    Swap,
    Swaption,
    ZeroCurve,
    greeks,
    price,
)
from tests.helpers import assert_adjoint, assert_close
from tests.models.closed_forms import black

CURVE = ZeroCurve([0.4, 2.0, 6.0], [0.02, 0.03, 0.035])
BOND = Bond.regular(5, 0.045, frequency=2)
STEPS = Piecewise([0.7, 3, 5], [0.3, -0.05, 0.1])
MODELS = {
    "rates": HullWhite(CURVE, 0.05, Piecewise([0.3, 4], [0.015, 0.01])),
    "steps": HullWhite(CURVE, STEPS, Piecewise([0.3, 2, 4], [0.015, 0.012, 0.01])),
    "credit": StochasticCredit(
        replace(CURVE, values=CURVE.values - 0.01), BlackKarasinski(0.02, 0.1, np.log(0.02), 0.6)
    ),
}
PRODUCTS = {
    "call": BondOption(BOND, 1.03, 2.2, american=True),
    "put at a full price": BondOption(BOND, 1.03, 2, "put", american=True, with_accrued=False),
    "both": CallableBond(BOND, [1, 2, 3.1], 1.01, put_times=[2, 2.6], put_price=0.99),
    "american and puts": CallableBond(BOND, [1, 3], [1.02, 1.0], put_times=[0.5, 2], put_price=0.99, american=True),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("product", PRODUCTS)
def test_adjoints(model, product):
    method = Pde(nodes=81, steps=40)
    taped = assert_adjoint(MODELS[model], PRODUCTS[product], method, size=1e-8, tolerance=2e-5)
    for other in (replace(method, checkpoint=True), replace(method, induction="forward")):
        found = greeks(MODELS[model], PRODUCTS[product], other)
        assert_close(found.sensitivities.to_vector(), taped.sensitivities.to_vector(), 1e-9)


def as_bermudan(product, count):
    """The American on dates that are even, and just before each coupon."""
    start, end = (0, product.expiry) if isinstance(product, BondOption) else (product.call_times[0], 5 - 1e-7)
    eves = BOND.times - 1e-7
    dates = np.union1d(np.arange(start * count, end * count + 1e-9) / count, eves[(start < eves) & (eves <= end)])
    terms = {"american": False, "with_accrued": product.with_accrued is None}
    if isinstance(product, BondOption):
        return replace(product, expiry=dates, **terms)
    return replace(product, call_times=dates, call_price=np.where(dates < 3, 1.02, 1.0), **terms)


@pytest.mark.parametrize("model", ["rates", "credit"])
@pytest.mark.parametrize("name", ["call", "put at a full price", "american and puts"])
def test_an_american_is_the_limit_of_bermudans(model, name):
    product = PRODUCTS[name]
    american = greeks(MODELS[model], product, Pde())
    sparse, dense = (greeks(MODELS[model], as_bermudan(product, count), Pde(nodes=801)) for count in (80, 160))
    straight = price(MODELS[model], BOND, Pde()).value if isinstance(product, CallableBond) else 0.0
    assert american.value - straight == pytest.approx(2 * dense.value - sparse.value - straight, rel=2e-3)
    for block in ("vols", "curve"):
        limit = 2 * dense.sensitivities[block] - sparse.sensitivities[block]
        assert_close(american.sensitivities[block], limit, 0.02)


@pytest.mark.parametrize("model", MODELS)
def test_a_put_that_is_worthless_leaves_the_callable_bond_and_one_date_is_an_option(model):
    def value(product):
        return price(MODELS[model], product, Pde()).value

    callable_bond = CallableBond(BOND, [0, 1, 2.3], [1.2, 1.0, 1.0])
    assert value(replace(callable_bond, put_times=[1], put_price=0.0)) == pytest.approx(value(callable_bond), abs=2e-6)
    put = value(CallableBond(BOND, [], put_times=[2.3], put_price=1.02)) - value(BOND)
    assert put == pytest.approx(value(BondOption(BOND, 1.02, 2.3, "put")), abs=2e-6)


def test_a_callable_and_puttable_bond_agrees_with_quantlibs_tree():
    today, days = ql.Date(15, 6, 2026), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    dates = [today + ql.Period(6 * i, ql.Months) for i in range(11)]
    rights = ql.CallabilitySchedule()
    for i, kind, level in [(2, "Call", 101), (3, "Put", 100), (4, "Call", 101), (6, "Put", 100), (8, "Call", 101)]:
        rights.append(ql.Callability(ql.BondPrice(level, ql.BondPrice.Clean), getattr(ql.Callability, kind), dates[i]))
    theirs = ql.CallableFixedRateBond(0, 100, ql.Schedule(dates), [0.045], days, ql.Unadjusted, 100, today, rights)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.045, days))
    theirs.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(curve, 0.05, 0.015), 600))
    ours = CallableBond(BOND, [1, 2, 4], 1.01, put_times=[1.5, 3])
    assert 100 * price(HullWhite(ZeroCurve.flat(0.045), 0.05, 0.015), ours, Pde()).value == pytest.approx(
        theirs.NPV(), abs=3e-3
    )


def test_a_reversion_in_steps_gives_the_gaussian_formula():
    def pull(start, end):
        return np.exp(-np.diff(STEPS.overlaps(np.array([start, end])) @ STEPS.values)[0])

    variance = quad(lambda u: (0.01 * pull(u, 2)) ** 2, 0, 2, points=[0.7])[0]
    loading = quad(lambda u: pull(2, u), 2, 7, points=[3])[0]
    near, far = CURVE.discount([2, 7])
    found = price(HullWhite(CURVE, STEPS, 0.01), BondOption(Bond.zero(7), 0.83, 2), Pde()).value
    assert found == pytest.approx(near * black(far / near, 0.83, loading * variance**0.5), rel=2e-4)


def test_equal_steps_are_one_reversion_and_other_methods_refuse_steps():
    stepped, product = HullWhite(CURVE, Piecewise([1.5, 4], [0.05, 0.05]), 0.01), Bermudan(Swap.regular(1, 6, 0.035))
    ours, plain = (greeks(model, product, Pde()) for model in (stepped, replace(stepped, reversion=0.05)))
    assert ours.value == pytest.approx(plain.value, rel=1e-4)
    assert ours.sensitivities["reversion"].sum() == pytest.approx(plain.sensitivities["reversion"], rel=1e-3)
    for method in (None, MonteCarlo(64)):
        with pytest.raises(InputError, match=r"only Pde\(\)"):
            price(stepped, Swaption(product.swap), method)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: BondOption(BOND, 1.0, [1, 2], american=True), "one expiry"),
        (lambda: CallableBond(BOND, []), "are empty"),
        (lambda: CallableBond(BOND, [1], put_price=1.0), "no effect"),
        (lambda: CallableBond(BOND, [1], put_times=[2], put_price=1.1, american=True), "at 2 the put's price is above"),
        (lambda: CallableBond(BOND, [1], put_times=[5]), "not before the bond matures"),
    ],
)
def test_terms_that_make_no_sense_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
