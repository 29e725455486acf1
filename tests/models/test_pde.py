"""The PDE engine: is each adjoint exact, and has the grid converged?"""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
import QuantLib as ql

from aad_models import (
    AadWarning,
    Bermudan,
    BlackDermanToy,
    BlackKarasinski,
    BlackScholes,
    Bond,
    BondOption,
    CallableBond,
    Cir,
    Digital,
    DiscountCurve,
    HoLee,
    HullWhite,
    InputError,
    Leg,
    LocalVol,
    Option,
    Pde,
    Piecewise,
    ShortRateModel,
    StochasticCredit,
    Swap,
    Swaption,
    Vasicek,
    ZeroCurve,
    gamma,
    greeks,
    price,
)
from tests.helpers import assert_adjoint, assert_close
from tests.models import closed_forms as exact

CURVE = ZeroCurve([0.4, 2.0, 6.0], [0.02, 0.03, 0.035])
STEPS = [0.3, 1.0, 4.0]
ASSETS = {
    "black-scholes": BlackScholes(
        100, CURVE, Piecewise(STEPS, [0.2, 0.3, 0.25]), dividend=Piecewise([0.5, 1], [0.01, 0.02])
    ),
    "local": LocalVol(100, CURVE, [0.5, 2], [70, 100, 140], [[0.3, 0.2, 0.18], [0.28, 0.22, 0.2]], dividend=0.01),
}
OPTIONS = {
    "call": Option("call", 105, 1.5),
    "digital": Digital("put", 95, 1.5),
    "bermudan": Option("put", 105, 1.5, exercise=[0.5, 1.0]),
    "american": Option("put", 105, 1.5, exercise="american"),
}
RATES = {
    "hull-white": HullWhite(CURVE, 0.05, Piecewise(STEPS, [0.01, 0.012, 0.009])),
    "vasicek": Vasicek(0.02, Piecewise([1, 2], [0.1, 0.3]), Piecewise(STEPS, [0.03, 0.05, 0.04]), 0.01),
    "ho-lee": HoLee(0.02, Piecewise(STEPS, [0.003, 0.0, 0.001]), 0.008),
    "cir": Cir(0.03, 0.4, Piecewise(STEPS, [0.03, 0.05, 0.04]), Piecewise([2, 3], [0.08, 0.1])),
    "black-karasinski": BlackKarasinski(0.03, 0.1, Piecewise(STEPS, [-3.5, -3.0, -3.3]), 0.3),
    "black-derman-toy": BlackDermanToy(0.03, 0.01, Piecewise(STEPS, [0.3, 0.25, 0.2])),
}
BOND = Bond.regular(5, 0.04, frequency=2)
FLOWS = {
    "bond": BOND,
    "put": BondOption(BOND, 1.0, 1.7, "put"),
    "bermudan call": BondOption(BOND, [1.01, 1.0], [1, 2.2]),
    "callable": CallableBond(BOND, [1, 2, 3]),
}
SMALL = Pde(nodes=101, steps=60)


@pytest.mark.parametrize("model", ASSETS)
@pytest.mark.parametrize("product", OPTIONS)
@pytest.mark.parametrize("boundary", ["linear", "values"])
def test_asset_adjoints(model, product, boundary):
    assert_adjoint(ASSETS[model], OPTIONS[product], replace(SMALL, boundary=boundary, width=2.5), size=1e-7)


@pytest.mark.parametrize("model", RATES)
@pytest.mark.parametrize("product", FLOWS)
@pytest.mark.parametrize("credit", [False, True])
def test_flow_adjoints_and_forward_induction(model, product, credit):
    model = StochasticCredit(ZeroCurve.flat(0.01, "rates"), RATES[model]) if credit else RATES[model]
    backward = assert_adjoint(model, FLOWS[product], SMALL, size=1e-7, tolerance=2e-6)
    forward = greeks(model, FLOWS[product], replace(SMALL, induction="forward"))
    assert forward.value == pytest.approx(backward.value, abs=1e-12)
    assert_close(forward.sensitivities.to_vector(), backward.sensitivities.to_vector(), 1e-10)


@pytest.mark.parametrize("product", OPTIONS)
def test_forward_induction_of_options(product):
    backward, forward = (
        greeks(ASSETS["local"], OPTIONS[product], replace(SMALL, induction=i)) for i in ("backward", "forward")
    )
    assert forward.value == pytest.approx(backward.value, abs=1e-12)
    assert_close(forward.sensitivities.to_vector(), backward.sensitivities.to_vector(), 1e-11)


@pytest.mark.parametrize(("theta", "rannacher"), [(0.0, 0), (0.3, 0), (0.5, 3), (1.0, 0)])
def test_any_theta(theta, rannacher):
    model, call = ASSETS["black-scholes"], OPTIONS["call"]
    result = assert_adjoint(model, call, Pde(nodes=101, steps=400, theta=theta, rannacher=rannacher))
    assert result.value == pytest.approx(assert_adjoint(model, call).value, rel=2e-3)


FLAT = ZeroCurve.flat(0.03)
SHORT = ["initial", "reversion", "mean", "vols"]
CONVERGING = {
    "call": (
        BlackScholes(100, FLAT, 0.25),
        Option("call", 103, 1),
        (3.2, 6.2),
        ["spot", "vols", "curve"],
        exact.value_and_slopes(exact.black_scholes, 100, 0.25, 0.03, strike=103, expiry=1),
    ),
    "digital": (
        BlackScholes(100, FLAT, 0.25),
        Digital("call", 103, 1),
        (3.2, 6.2),
        ["spot", "vols", "curve"],
        exact.value_and_slopes(exact.cash_digital, 100, 0.25, 0.03, strike=103, expiry=1),
    ),
    "vasicek": (
        Vasicek(0.03, 0.2, 0.04, 0.015),
        BondOption(Bond.zero(5), 0.9, 2),
        (-0.12, 0.2),
        SHORT,
        exact.value_and_slopes(exact.vasicek_call, 0.03, 0.2, 0.04, 0.015, strike=0.9, expiry=2, maturity=5),
    ),
    "cir": (
        Cir(0.03, 0.4, 0.04, 0.1),
        Bond.zero(5),
        (0, 0.5),
        SHORT,
        exact.value_and_slopes(exact.cir_bond, 0.03, 0.4, 0.04, 0.1, maturity=5),
    ),
}


@pytest.mark.parametrize("name", CONVERGING)
def test_value_and_greeks_converge_at_second_order(name):
    model, product, bounds, blocks, expected = CONVERGING[name]
    errors = []
    for n in (200, 1600):
        result = greeks(model, product, Pde(nodes=n + 1, steps=n, bounds=bounds))
        errors.append(
            np.abs(np.hstack([result.value, *(result.sensitivities[block] for block in blocks)]) / expected - 1)
        )
    orders = np.log2(errors[0] / errors[-1]) / 3
    assert errors[-1].max() < 2e-4
    assert orders.min() > 1.8, orders


def test_american_put_agrees_with_quantlib():
    today, days = ql.Date(15, 6, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today

    def theirs(spot, vol, rate):
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days))
        vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days))
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 105), ql.AmericanExercise(today, today + 365))
        process = ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), curve, vols)
        option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
        return option.NPV()

    ours = greeks(BlackScholes(100, FLAT, 0.25), Option("put", 105, 1, exercise="american"), Pde(nodes=801, steps=2000))
    found = np.hstack([ours.value, *(ours.sensitivities[name] for name in ("spot", "vols", "curve"))])
    np.testing.assert_allclose(found, exact.value_and_slopes(theirs, 100, 0.25, 0.03), rtol=1e-3)
    assert ours.value == pytest.approx(theirs(100, 0.25, 0.03), rel=5e-5)


def test_flat_local_volatility_is_black_scholes():
    local = greeks(LocalVol(100, FLAT, [0.5, 1], [80, 120], np.full((2, 2), 0.25)), Option("call", 103, 1), Pde())
    assert [local.value, local.sensitivities["vols"].sum()] == pytest.approx(CONVERGING["call"][4][[0, 2]], rel=2e-4)


def test_bond_parities():
    model = RATES["hull-white"]
    call, put = (price(model, BondOption(BOND, 1.0, 2, kind), Pde()).value for kind in ("call", "put"))
    rest = price(CURVE, Bond(BOND.times[4:], BOND.coupons[4:])).value
    assert call - put == pytest.approx(rest - CURVE.discount(2), abs=1e-6)
    assert price(model, CallableBond(BOND, [2]), Pde()).value == pytest.approx(
        price(CURVE, BOND).value - call, abs=2e-6
    )


def test_auxiliary_securities_give_the_tabulated_bermudan():
    # A payment lag makes flows overlap the next exercise date.
    dates = np.arange(1.0, 6.0)
    leg = Leg(dates[:-1], dates[1:])
    swaption = Bermudan(Swap(Leg(leg.start, leg.end, leg.end + 0.1), leg, 0.035), dates[:-1] - 0.01)
    times = np.linspace(0.05, 6, 120)
    curve = DiscountCurve(times, exact.vasicek_bond(0.03, 0.2, 0.04, 0.015, maturity=times))
    rolled = assert_adjoint(Vasicek(0.03, 0.2, 0.04, 0.015), swaption, Pde())
    assert rolled.value == pytest.approx(price(HullWhite(curve, 0.2, 0.015), swaption, Pde()).value, rel=1e-4)


def test_checkpoints_give_the_same_numbers_in_root_memory():
    def run(steps, checkpoint):
        tracemalloc.start()
        result = greeks(ASSETS["local"], OPTIONS["american"], Pde(steps=steps, checkpoint=checkpoint))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result.sensitivities.to_vector(), peak

    run(10, True)
    (few, small), (_, large), (taped, _) = run(1000, True), run(16000, True), run(1000, False)
    assert np.array_equal(few, taped)
    assert large < 4 * small


def test_a_users_model_needs_only_its_coefficient_pair():
    @dataclass(frozen=True)
    class Gaussian(ShortRateModel):
        vol: float
        differentiable = ("vol",)

        def state_range(self, horizon, width):
            return -0.2, 0.2

        def coefficients(self, times, x):
            return 0.0, self.vol**2, 0.03 + x

        def coefficients_b(self, times, x, coefficients_b, gradient):
            gradient["vol"] += 2 * self.vol * coefficients_b[1].sum()

    result = assert_adjoint(Gaussian(0.01), Bond.zero(5), Pde())
    assert result.value == pytest.approx(np.exp(-0.15 + 0.01**2 * 5**3 / 6), rel=1e-6)


@pytest.mark.parametrize("product", ["call", "american"])
@pytest.mark.parametrize("spot", [90, 120])
def test_expiry_today(product, spot):
    option = replace(OPTIONS[product], expiry=0)
    result = greeks(BlackScholes(spot, FLAT, 0.2), option, Pde())
    assert result.value == pytest.approx(max(option.sign * (spot - 105), 0), abs=1e-9)
    assert abs(result.sensitivities["vols"]) < 1e-9


def test_errors_say_what_to_change():
    model, call = ASSETS["black-scholes"], OPTIONS["call"]
    with pytest.raises(InputError, match=r"unstable.*use at least [\d,]+ steps"):
        price(model, call, Pde(theta=0))
    with pytest.raises(InputError, match=r"spot is outside the grid.*widen"):
        price(model, call, Pde(bounds=(1, 2)))
    with pytest.raises(InputError, match="limit"):
        greeks(model, call, Pde(nodes=100_001, steps=100_000))


def test_the_grid_follows_a_long_trades_value():
    model, option = HullWhite(ZeroCurve.flat(0.03), 0, 0.02), Swaption(Swap.regular(30, 60, 0.03, side="receive"))
    with pytest.warns(AadWarning, match="too coarse for long bonds.*try 4,801 nodes and as many steps"):
        price(model, option, Pde(nodes=401, steps=400))
    ours, exact = greeks(model, option, Pde(nodes=4801, steps=4801, checkpoint=True)), greeks(model, option)
    assert ours.value == pytest.approx(exact.value, rel=2e-4)
    assert ours.sensitivities["vols"] == pytest.approx(exact.sensitivities["vols"], rel=2e-3)


def test_a_short_option_on_a_long_swap_asks_for_more_nodes():
    model, option = Vasicek(0.03, 0.02, 0.04, 0.01), Swaption(Swap.regular(0.02, 30.02, 0.0225))
    with pytest.warns(AadWarning, match="so short an option.*try 2,.01 nodes"):
        price(model, option, Pde(nodes=401))
    advised, fine = (price(model, option, Pde(nodes=nodes)).value for nodes in (2301, 8001))
    assert [advised, price(model, option, Pde()).value] == pytest.approx([fine, fine], rel=1e-3)


def test_an_explicit_step_that_the_drift_unsettles_is_refused():
    with pytest.raises(InputError, match="drift outweighs the volatility"):
        price(BlackScholes(100, ZeroCurve.flat(0.05), 0.001), Option("call", 105, 1), Pde(theta=0.0))


def test_exercise_takes_the_floating_period_that_goes_with_the_fixed_one():
    model, swap = HullWhite(ZeroCurve.flat(0.03), 0.03, 0.01), Swap.regular(1, 5, 0.03)
    times, usual = swap.fixed.start - 3 / 365, price(model, Bermudan(swap), Pde()).value
    for days in (-1, 1):
        moved = replace(swap, floating=Leg(swap.fixed.start + days / 365, swap.fixed.end + days / 365))
        assert price(model, Bermudan(moved, times), Pde()).value == pytest.approx(usual, rel=5e-3)
        assert price(model, Swaption(moved), Pde()).value == pytest.approx(
            price(model, Swaption(moved)).value, rel=1e-4
        )
        assert moved.after(2 - 3 / 365).floating.start.size == 3
    with pytest.raises(InputError, match=r"at 1\.5 would cut its floating period from 1 to 2"):
        price(model, Bermudan(Swap.regular(1, 5, 0.03, frequency=2, floating_frequency=1)), Pde())


def test_an_american_feels_the_forward_rate_between_nodes():
    model = BlackScholes(100, ZeroCurve([1, 5, 10], [0.03, 0.04, 0.045], interpolation="linear_zero"), 0.2)
    american, sparse, dense = (
        greeks(model, Option("put", 110, 5, exercise=style), Pde(nodes=801, steps=800))
        for style in ("american", np.arange(1, 201) / 40, np.arange(1, 401) / 80)
    )
    # A Bermudan falls short by one over its number of dates.
    assert american.value == pytest.approx(2 * dense.value - sparse.value, rel=2e-5)
    assert american.sensitivities["curve"] == pytest.approx(dense.sensitivities["curve"], rel=3e-3)


@pytest.mark.parametrize("spot", [85, 100])
def test_an_americans_volga_is_that_of_a_fine_grid(spot):
    model, put = BlackScholes(spot, FLAT, 0.25), Option("put", 100, 1, exercise="american")
    fine = gamma(model, put, Pde(nodes=1601, steps=2000), to="vols", size=0.005)["vols"]
    # At the money it is near zero, beside a vega of 38; a step of 0.1% misses it by several units.
    assert gamma(model, put, Pde(), to="vols")["vols"] == pytest.approx(fine, rel=0.01, abs=0.3)


def test_a_bond_is_called_at_its_face():
    model = HullWhite(FLAT, 0.03, 0.01)
    unit, hundred = (price(model, CallableBond(Bond.regular(10, 0.05, face=f), [2, 3]), Pde()).value for f in (1, 100))
    assert hundred == pytest.approx(100 * unit)
