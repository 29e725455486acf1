"""Swaption cubes and caplet volatilities, on year fractions."""

from dataclasses import replace

import numpy as np
import pytest

from aad_calibration import (
    CapQuotes,
    CurveQuotes,
    SmileQuotes,
    SwaptionQuotes,
    bootstrap,
    calibrate_hull_white,
    calibrate_sabr,
    strip_caplet_vols,
)
from aad_calibration.implicit import least_squares_link
from aad_kernels import sabr_normal_vols
from aad_models import (
    AadWarning,
    Bermudan,
    Cap,
    CapBook,
    InputError,
    Leg,
    Pde,
    Piecewise,
    SabrVols,
    Swap,
    Swaption,
    SwaptionBook,
    SwaptionMarket,
    SwaptionVols,
    greeks,
    implied_vol,
    price,
)

RATES = np.array([0.030, 0.033, 0.036])
CELLS = [(1.0, 2.0), (1.0, 10.0), (5.0, 2.0)]
OFFSETS = np.array([-0.02, -0.01, -0.005, 0.005, 0.01, 0.02])
ATM = np.array([[0.0100, 0.0090], [0.0095, 0.0088], [0.0090, 0.0080]])
# No SABR smile goes through these, so the fit has misses and needs the full Hessian.
SHAPES = (
    1.0 + np.outer([1.0, 0.8, 0.5], 3.0 * OFFSETS + 450.0 * OFFSETS**2) + 0.004 * np.sin(np.arange(18)).reshape(3, 6)
)
WINGS = (SHAPES * np.array([0.0100, 0.0090, 0.0090])[:, None]).ravel()
QUOTES = {"curve quotes": RATES, "swaption vols": ATM, "smile quotes": WINGS}
BOOK = SwaptionBook(
    [
        Swaption(Swap.regular(2.0, 7.0, 0.045)),
        Swaption(Swap.regular(0.5, 3.5, 0.022, side="receive")),
        Swaption(Swap.regular(7.0, 19.0, 0.03), position="short"),
    ]
)


def curve(rates=RATES):
    swaps = [Swap.regular(0.0, end, rate) for end, rate in zip((2.0, 7.0, 20.0), rates, strict=True)]
    return bootstrap(CurveQuotes(swaps, name="curve"))


def smile_quotes(atm=ATM, wings=WINGS, kind="normal"):
    scale, shift = (1.0, 0.0) if kind == "normal" else (20.0, 0.02)
    matrix = SwaptionVols([1.0, 3.0, 5.0], scale * atm, [2.0, 10.0], kind=kind, shift=shift)
    swaptions = [Swaption(Swap.regular(expiry, expiry + tenor, 0.0)) for expiry, tenor in CELLS]
    return SmileQuotes(swaptions, matrix, np.repeat(np.arange(3), 6), np.tile(OFFSETS, 3), scale * wings)


def assert_equals_bumps(risk, quotes, value, scales=None):
    """Along a random direction in each block of quotes. `value` takes the blocks in order."""
    random = np.random.default_rng(0)
    for name, values in quotes.items():
        direction = random.uniform(-1.0, 1.0, values.shape)
        up, down = (value(*(quotes | {name: values + step * direction}).values()) for step in (1e-7, -1e-7))
        ladders = np.reshape(risk[name], (np.size(up), -1)) * (scales or {}).get(name, 1.0)
        assert ladders @ direction.ravel() == pytest.approx((up - down) / 2e-7, abs=1e-6 * np.abs(ladders).max())


@pytest.mark.parametrize("delta", ["sticky_moneyness", "sticky_strike", "bartlett"])
@pytest.mark.parametrize(
    ("kind", "settings"), [("normal", {}), ("normal", {"beta": 0.5, "shift": 0.02}), ("black", {})]
)
def test_risk_equals_bump_and_recalibrate(kind, settings, delta):
    first = calibrate_sabr(curve(), smile_quotes(kind=kind), delta=delta, **settings)

    def fitted(rates, atm, wings):
        quotes = smile_quotes(atm, wings, kind)
        return calibrate_sabr(curve(rates), quotes, delta=delta, near=first.model.vols, **settings)

    # Away from the anchor, where Bartlett's rule has terms of its own.
    quotes = QUOTES | {"curve quotes": RATES + 0.001}
    fit = fitted(*quotes.values())
    risk = fit.quote_risk(greeks(fit.model, BOOK).sensitivities)
    scales = dict.fromkeys(["swaption vols", "smile quotes"], 20.0) if kind == "black" else None
    assert_equals_bumps(risk, quotes, lambda *blocks: price(fitted(*blocks).model, BOOK).value, scales)


def test_the_batch_of_links_is_the_general_one():
    stage = calibrate_sabr(curve(), replace(smile_quotes(), weights=np.ones(18)), beta=0.3).stages[-1]
    general = least_squares_link(stage.equations, stage.model)
    ours = {name: np.zeros((6, block.values.size)) for name, block in general.blocks.items()}
    ours |= dict(zip(general.unknowns, np.hsplit(np.eye(6), 2), strict=True))
    stage.link.carry(ours)
    for name, transfer in general.transfers.items():
        assert ours[name] == pytest.approx(transfer, abs=1e-7 * np.abs(transfer).max())


def test_a_sabr_smile_is_recovered_and_the_matrix_is_returned():
    alpha, rho, nu = 0.009, -0.3, 0.5
    offsets = np.append(OFFSETS, 0.0)
    vols = np.empty(7)
    sabr_normal_vols(0.0, 0.0, np.zeros(7), offsets, *np.outer([2.0, alpha, rho, nu], np.ones(7)), vols)
    swaption = Swaption(Swap.regular(2.0, 7.0, 0.0))
    quotes = SmileQuotes([swaption], SwaptionVols([2.0], vols[6:]), np.zeros(6), OFFSETS, vols[:6])
    model = calibrate_sabr(curve(), quotes).model
    assert (model.vols.rho[0], model.vols.nu[0]) == pytest.approx((rho, nu), abs=1e-10)
    for option, vol in zip(BOOK.swaptions, 3 * [vols[6]], strict=True):
        at_money = Swaption(replace(option.swap, rate=option.swap.par_rate(model.curve)))
        assert implied_vol(model.curve, at_money, price(model, at_money).value) == pytest.approx(vol, abs=1e-14)


def test_the_delta_rules_move_the_volatility_as_they_say():
    model = calibrate_sabr(curve(), smile_quotes()).model
    moved = curve(RATES + 1e-5).model
    swap = Swap.regular(1.0, 3.0, 0.0)
    move = swap.par_rate(moved) - swap.par_rate(model.curve)

    def vol(rule, curves, offset):
        option = Swaption(replace(swap, rate=swap.par_rate(model.curve) + offset))
        market = SwaptionMarket(curves, model.vols.with_delta(rule, model.curve))
        return implied_vol(curves, option, price(market, option).value)

    before = vol("sticky_moneyness", model.curve, 0.01)
    assert vol("sticky_moneyness", moved, 0.01 + move) == pytest.approx(before, abs=1e-13)
    assert vol("sticky_strike", moved, 0.01) == pytest.approx(before, abs=1e-13)
    rho, nu = model.vols.rho[0], model.vols.nu[0]
    rise = rho * nu * move * (1.0 + (2.0 - 3.0 * rho**2) * nu**2 / 24.0)
    assert vol("bartlett", moved, move) == pytest.approx(ATM[0, 0] + rise, abs=1e-13)


def test_a_flat_smile_is_no_smile():
    quotes = smile_quotes(wings=np.repeat([0.0100, 0.0090, 0.0090], 6))
    with pytest.warns(AadWarning, match="rests on a bound"):
        fit = calibrate_sabr(curve(), quotes)
    flat = price(SwaptionMarket(fit.model.curve, quotes.atm), BOOK).value
    result = greeks(fit.model, BOOK)
    assert result.value == pytest.approx(flat, rel=1e-10)
    assert not fit.quote_risk(result.sensitivities)["smile quotes"].any()


@pytest.mark.filterwarnings("ignore::aad_models.AadWarning")
def test_rough_and_lopsided_smiles_reach_their_least_squares():
    random = np.random.default_rng(3)
    for _ in range(25):
        skews, bends = random.uniform(-12.0, 12.0, (3, 1)), random.uniform(-150.0, 900.0, (3, 1))
        shapes = 1.0 + skews * OFFSETS + bends * OFFSETS**2 + 0.02 * random.normal(size=(3, 6))
        stage = calibrate_sabr(curve(), smile_quotes(wings=0.0093 * shapes.ravel())).stages[-1]
        equations = stage.equations
        point = equations.cell_points(stage.model)
        for step in 1e-3 * np.vstack([np.eye(2), -np.eye(2)]):
            near = np.clip(point + step, [-0.99, 1e-7], [0.99, 30.0])
            assert (equations.cost(equations.slopes(near)) >= equations.cost(equations.slopes(point)) - 1e-14).all()


def test_a_long_smile_at_low_rates_is_fitted_where_its_first_guess_has_no_alpha():
    offsets = OFFSETS / 2.0
    vols = 0.006 * (1.0 + 3.0 * offsets + 200.0 * offsets**2)
    quotes = SmileQuotes(
        [Swaption(Swap.regular(30.0, 45.0, 0.0))], SwaptionVols([30.0], [0.006]), np.zeros(6), offsets, vols
    )
    (misses,) = list(calibrate_sabr(curve(RATES - 0.018), quotes, beta=0.5).residuals().values())[1:]
    assert np.abs(misses).max() < 3e-4


def test_quoted_volatilities_are_those_of_plain_options():
    option = Swaption(Swap.regular(1.0, 3.0, 0.03, spread=0.001))
    with pytest.raises(InputError, match="without_spread"):
        SmileQuotes([option], smile_quotes().atm, np.zeros(6), OFFSETS, WINGS[:6])


def test_a_negative_density_names_its_swaption():
    vols = SabrVols([10.0], [0.008], cells=[[10.0, 5.0]], rho=[0.0], nu=[0.45], beta=0.6)
    book = SwaptionBook(Swaption(Swap.regular(20.0, 25.0, strike)) for strike in (0.04, 0.002))
    with pytest.warns(AadWarning, match=r"arbitrage at the 20y into 5y swaption struck at 0\.200%:"):
        price(SwaptionMarket(curve().model, vols), book)
    with pytest.raises(InputError, match="larger shift"):
        price(SwaptionMarket(curve().model, vols), Swaption(Swap.regular(2.0, 5.0, -0.01)))


def test_a_smile_needs_two_strikes_and_a_shift_needs_a_beta():
    quotes = smile_quotes()
    with pytest.raises(InputError, match=r"two strikes .* 5y into 2y"):
        calibrate_sabr(curve(), replace(quotes, weights=1.0 * (np.arange(18) < 13)))
    with pytest.raises(InputError, match="has an effect only"):
        calibrate_sabr(curve(), quotes, shift=0.02)


@pytest.mark.parametrize("schedule", [None, Piecewise([3.0, 6.0], [1.0, 0.4])])
def test_a_bermudan_at_its_own_strike_has_vega_to_the_wings(schedule):
    bermudan = Bermudan(Swap.regular(1.0, 6.0, 0.048, notional_schedule=schedule))

    def fitted(rates, atm, wings):
        smile = calibrate_sabr(curve(rates), smile_quotes(atm, wings))
        quotes = SwaptionQuotes(bermudan.coterminals(), smile.model.vols, own_strikes=True)
        return smile, calibrate_hull_white(smile, quotes, 0.03)

    smile, fit = fitted(*QUOTES.values())
    method = Pde().pinned(fit.model, bermudan)
    result = greeks(fit.model, bermudan, method)
    europeans = SwaptionBook(bermudan.coterminals())
    assert price(fit.model, europeans).value == pytest.approx(price(smile.model, europeans).value, rel=1e-9)
    assert result.value > price(smile.model, europeans).value.max()
    risk = fit.quote_risk(result.sensitivities)
    assert np.abs(risk["smile quotes"]).max() > 0.1 * np.abs(risk["swaption vols"]).max()
    assert_equals_bumps(risk, QUOTES, lambda *blocks: price(fitted(*blocks)[1].model, bermudan, method).value)


CAPS = [Cap.regular(0.25, end, strike) for strike in (0.02, 0.05) for end in (1.0, 3.0, 10.0)]
FLAT = np.array([0.0100, 0.0110, 0.0095, 0.0120, 0.0125, 0.0110])
RUNNING = Leg([-0.1, 0.15], [0.15, 0.4], growth=[1.003, 1.0], known_until=[0.0, 0.15], compounded=True)
TRADED = CapBook([Cap.regular(1.6, 12.1, 0.031, kind="floor"), Cap(RUNNING, 0.03), Cap.regular(0.0, 4.0, 0.06)])


@pytest.mark.parametrize(("kind", "scale"), [("normal", 1.0), ("black", 25.0)])
def test_stripped_caps_reprice_with_vega_to_their_own_quotes(kind, scale):
    def fitted(rates, flat):
        return strip_caplet_vols(curve(rates), CapQuotes(CAPS, flat, kind=kind))

    fit = fitted(RATES, scale * FLAT)
    result = greeks(fit.model, CapBook(CAPS))
    for cap, vol, value in zip(CAPS, scale * FLAT, result.value, strict=True):
        flat = SwaptionMarket(fit.model.curve, SwaptionVols([1.0], [vol], kind=kind))
        assert value == pytest.approx(price(flat, cap).value, rel=1e-11)
    vegas = fit.quote_risk(result.sensitivities)["cap vols"]
    assert vegas / np.diag(vegas)[:, None] == pytest.approx(np.eye(6), abs=1e-9)
    risk = fit.quote_risk(greeks(fit.model, TRADED).sensitivities)
    quotes = {"curve quotes": RATES, "cap vols": scale * FLAT}
    assert_equals_bumps(risk, quotes, lambda *blocks: price(fitted(*blocks).model, TRADED).value)


def test_a_cap_out_of_reach_is_named_and_the_rest_reprice():
    flat = FLAT * [3.0, 0.2, 1.0, 1.0, 1.0, 1.0]
    with pytest.warns(AadWarning, match=r"misses 3y at 2\.0000% by [^,]*$"):
        fit = strip_caplet_vols(curve(), CapQuotes(CAPS, flat))
    assert np.delete(fit.residuals()["the stripping of cap vols"], 1) == pytest.approx(np.zeros(5), abs=1e-14)
    risk = fit.quote_risk(greeks(fit.model, TRADED).sensitivities)
    with pytest.warns(AadWarning, match="cannot reach"):
        assert_equals_bumps(
            risk,
            {"curve quotes": RATES, "cap vols": flat},
            lambda rates, vols: price(strip_caplet_vols(curve(rates), CapQuotes(CAPS, vols)).model, TRADED).value,
        )
