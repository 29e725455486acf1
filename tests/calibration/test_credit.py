"""Hazard curves, and intensities fitted by PDE."""

from dataclasses import replace

import numpy as np
import pytest

from aad_bench.cases import credit as paper
from aad_calibration import (
    CdsOptionQuotes,
    CdsQuotes,
    CurveQuotes,
    bootstrap,
    bootstrap_hazard,
    calibrate_drift,
    calibrate_intensity,
)
from aad_models import (
    AadWarning,
    BlackDermanToy,
    BlackKarasinski,
    Bond,
    BondOption,
    CalibrationError,
    CallableBond,
    Cds,
    CdsOption,
    CdsOptionMarket,
    Cir,
    Credit,
    GaussianCopula,
    HazardCurve,
    HoLee,
    HullWhite,
    InputError,
    MonteCarlo,
    NthToDefault,
    Pde,
    StochasticCredit,
    Swap,
    SwaptionVols,
    Vasicek,
    ZeroCurve,
    greeks,
    price,
)
from tests.helpers import assert_adjoint, assert_close, assert_quote_risk

PRODUCTS = {
    "bond": paper.BOND,
    **{f"bond_call_K0{strike}": BondOption(paper.BOND, strike / 100, 2) for strike in (60, 75, 95)},
    "cds_receiver_2y": paper.cds_option(2.0, "sell"),
    "cds_payer_2y": paper.cds_option(2.0, "buy"),
}
RATES = CurveQuotes([Swap.regular(0, end, rate) for end, rate in [(1, -0.005), (2, -0.004), (6, 0.0)]])


def spreads(quotes, recovery=0.4):
    return CdsQuotes([Cds.regular(0, end, bp / 1e4) for end, bp in quotes.items()], recovery=recovery)


@pytest.mark.parametrize("setup", "AB")
def test_the_papers_setups(reference, setup):
    expected, pde = reference("credit_pde")[f"setup_{setup}"]["converged"], paper.method(1441, 800)
    fit = paper.calibrate(*paper.market(as_printed=setup == "A"), pde)
    assert_close(fit.model.intensity.vols.values, expected["sigma"], 2e-3)
    for name, product in PRODUCTS.items():
        result, wanted = greeks(fit.model, product, pde), expected["instruments"][name]
        risk = fit.quote_risk(result.sensitivities)
        assert result.value == pytest.approx(wanted["price"], rel=1e-5)
        for block, key in {"mean": "d_mu", "vols": "d_sigma", "reversion": "d_kappa", "initial": "d_h0"}.items():
            assert_close(result.sensitivities[block], wanted[key], 2e-3)
        assert_close(np.append(risk["hazard"], risk["option vols"]), wanted["d_lambda_mkt"] + wanted["d_vol_mkt"], 2e-3)


def test_the_fitted_instruments_have_only_their_own_risk():
    (credit, quotes), pde = paper.market(), paper.method()
    fit, payer = paper.calibrate(credit, quotes, pde), PRODUCTS["cds_payer_2y"]
    assert np.abs(fit.quote_risk(greeks(fit.model, paper.BOND, pde).sensitivities)["option vols"]).max() < 1e-12
    ours = fit.quote_risk(greeks(fit.model, payer, pde).sensitivities)
    for name, expected in greeks(CdsOptionMarket(credit, quotes.vols), payer).sensitivities.items():
        assert_close(ours[name], expected, 1e-9)


@pytest.mark.parametrize("model", [BlackKarasinski(0.02, 0.05, 0, 0), Vasicek(0.02, 0.1, 0, 0)])
def test_quote_risk_equals_recalibration(model, monkeypatch):
    # The risk to the recovery is 1e-4 of the largest, so its differences need tighter fits than users do.
    monkeypatch.setattr("aad_calibration.intensity._TOLERANCE", 5e-14)
    options = [CdsOption(Cds.regular(expiry, 5, 0.015 + 0.001 * expiry)) for expiry in (0.5, 1, 2)]
    quotes = (
        RATES,
        spreads({1: 120, 3: 140, 5: 150}),
        CdsOptionQuotes(options, SwaptionVols([0.5, 1, 2], [0.5, 0.48, 0.46], kind="black")),
    )
    product, pde = CallableBond(Bond.regular(5, 0.02), [1, 2, 3]), Pde(nodes=121, steps=60)

    def calibrate(rates, cds, vols):
        return calibrate_intensity(bootstrap_hazard(bootstrap(rates), cds), vols, model, pde)

    fit = calibrate(*quotes)
    risk = fit.quote_risk(greeks(fit.model, product, pde).sensitivities)
    # A recovery moved as little as a spread would change the price by only a million times its rounding.
    assert_quote_risk(
        risk, lambda *moved: price(calibrate(*moved).model, product, pde).value, quotes, size=3e-6, recovery=3e-5
    )


@pytest.mark.parametrize(
    "model",
    [BlackKarasinski(0.02, 0.1, 0, 0.3), BlackDermanToy(0.02, 0, 0.2), Cir(0.02, 0.5, 0, 0.08), HoLee(0.02, 0, 0.01)],
)
def test_a_drift_returns_its_curve(model):
    curve, pde = ZeroCurve([1, 2, 5], [0.021, 0.023, 0.026]), Pde()
    fit = calibrate_drift(curve, model, pde)
    result = greeks(fit.model, Bond.zero(5), pde)
    assert result.value == pytest.approx(curve.discount(5), rel=1e-6)
    assert_close(fit.quote_risk(result.sensitivities)["curve"], [0, 0, -5 * result.value], 1e-5)


def test_a_lognormal_rate_refuses_a_negative_curve():
    with pytest.raises(InputError, match=r"from 0y to 1y is -0\.3000%.*shift.*normal model"):
        calibrate_drift(ZeroCurve.flat(-0.003), BlackKarasinski(0.01, 0.1, 0, 0.3))


def test_an_option_out_of_reach_is_named():
    credit, quotes = paper.market()
    with pytest.raises(CalibrationError, match=r"the 2y option.*raise or remove"):
        paper.calibrate(
            credit, quotes.with_parameters({"option vols": [0.6] * 4 + [0.2] + [0.6] * 3}), paper.method(91, 40)
        )


def test_cds_legs_on_flat_curves():
    credit, cds = Credit(ZeroCurve.flat(0.03), HazardCurve([2], [0.05])), Cds.regular(0, 5, 0.01, frequency=1)
    starts = np.exp(-0.08 * np.arange(5))
    accrual = 0.05 * starts.sum() * (1 - 1.08 * np.exp(-0.08)) / 0.08**2
    expected = 0.6 * 0.05 / 0.08 * -np.expm1(-0.4) - 0.01 * (starts.sum() * np.exp(-0.08) + accrual)
    assert assert_adjoint(credit, cds).value == pytest.approx(expected, rel=1e-13)
    stochastic = StochasticCredit(credit.curve, HullWhite(credit.hazard, 0.1, 0.01))
    assert assert_adjoint(stochastic, cds, Pde()).value == pytest.approx(expected, rel=1e-3)
    bond = Bond.regular(5, 0.05)
    assert price(stochastic, bond, Pde()).value == pytest.approx(assert_adjoint(credit, bond).value, rel=1e-6)


def test_payer_less_receiver_is_the_forward_cds():
    credit, cds = bootstrap_hazard(bootstrap(RATES), spreads({1: 120, 5: 150})).model, Cds.regular(1, 5, 0.015)
    market = CdsOptionMarket(credit, SwaptionVols([1], [0.5], kind="black"))
    payer, receiver = (assert_adjoint(market, CdsOption(replace(cds, side=side))).value for side in ("buy", "sell"))
    assert payer - receiver == pytest.approx(price(credit, cds).value, abs=1e-15)


def test_distressed_credits():
    steep = {0.5: 1214, 1: 1769, 2: 2471}
    fit = bootstrap_hazard(bootstrap(RATES), spreads(steep, 0.6))
    assert np.abs(fit.residuals()["hazard"]).max() < 1e-12
    assert fit.model.hazard.values[-1] > 0.9
    with pytest.raises(CalibrationError, match="3y of 3500bp is above what any hazard rate gives"):
        bootstrap_hazard(bootstrap(RATES), spreads(steep | {3: 3500}, 0.6))
    with pytest.raises(CalibrationError, match="3y of 200bp needs a negative hazard"):
        bootstrap_hazard(bootstrap(RATES), spreads({1: 1000, 3: 200, 5: 300}))


@pytest.mark.parametrize(
    ("model", "grid_error"),
    # The fitted CIR violates Feller's condition, so it converges slowly, and its default grid grows.
    [(BlackKarasinski(0.0167, 0.5, 0, 0), 2e-4), (Vasicek(0.0167, 1, 0, 0), 2e-5), (Cir(0.0167, 0.1, 0, 0), 2e-3)],
)
def test_a_fit_holds_on_the_fitted_models_own_grid(model, grid_error):
    credit = bootstrap_hazard(ZeroCurve.flat(0.03), spreads({1: 100, 3: 120, 5: 140}))
    options = [CdsOption(Cds.regular(expiry, 5, 0.015)) for expiry in (1, 2)]
    vols = SwaptionVols([1, 2], [0.5, 0.5], kind="black", name="option vols")
    given = Pde(nodes=401, steps=400)
    fit, held = (calibrate_intensity(credit, CdsOptionQuotes(options, vols), model, pde) for pde in (Pde(), given))
    for option in options:
        ours, market = greeks(fit.model, option, Pde(nodes=3201)), greeks(CdsOptionMarket(credit.model, vols), option)
        assert price(held.model, option, given).value == pytest.approx(market.value, rel=1e-8)
        assert ours.value == pytest.approx(market.value, rel=grid_error)
        vegas = fit.quote_risk(ours.sensitivities)["option vols"]
        assert_close(vegas, market.sensitivities["option vols"], max(2 * grid_error, 1e-3))


def test_a_product_beyond_the_fitted_drift_is_warned_of():
    with pytest.warns(AadWarning, match="fitted up to 1y.*lasts to 10y"):
        price(calibrate_drift(ZeroCurve.flat(0.03), HoLee(0.02, 0, 0.01)).model, Bond.zero(10), Pde())


def test_one_name_in_a_basket_is_its_cds_whatever_follows_the_maturity():
    fit = bootstrap_hazard(ZeroCurve.flat(0.03), spreads({3: 50, 5: 100, 7: 150}))
    ours = greeks(GaussianCopula([fit.model], 0.0), NthToDefault.regular(1, 5, 0.01), MonteCarlo(2**17, sobol=True))
    expected = fit.quote_risk(greeks(fit.model, Cds.regular(0, 5, 0.01)).sensitivities)
    assert abs(ours.value) < 4 * ours.stderr
    assert_close(fit.quote_risk(ours.sensitivities)["hazard quotes"], expected["hazard quotes"], 2e-3)


def test_an_option_refuses_a_refund_of_accrued_premium():
    with pytest.raises(InputError, match="no accrued premium"):
        CdsOption(Cds.regular(1, 5, 0.01, accrued=0.2))


@pytest.mark.parametrize("model", [BlackKarasinski(0.015, 0.1, 0, 0), Vasicek(0.01, 0.1, 0, 0)])
def test_a_fitted_intensity_follows_the_curve_between_its_nodes(model):
    credit = bootstrap_hazard(ZeroCurve.flat(0.03), spreads({1: 60, 2: 80, 3: 100, 5: 140, 7: 160}))
    options = CdsOptionQuotes([CdsOption(Cds.regular(1, 5, 0.016))], SwaptionVols([1], [0.5], kind="black"))
    fit, cds = calibrate_intensity(credit, options, model), Cds.regular(0, 4.25, 0.01)
    ours, exact = greeks(fit.model, cds, Pde()), greeks(credit.model, cds)
    assert ours.value == pytest.approx(exact.value, abs=1e-4)
    ladders = (
        each.quote_risk(result.sensitivities)["hazard quotes"] for each, result in [(fit, ours), (credit, exact)]
    )
    assert_close(*ladders, 0.02)


@pytest.mark.parametrize("model", [HoLee(0.003, 0, 0.01), BlackKarasinski(0.003, 0.1, 0, 0.25)])
def test_a_fitted_short_rate_follows_a_steep_curve_on_any_grid(model):
    curve = ZeroCurve([0.1, 0.25, 0.5, 1, 2, 5, 30], [0.003, 0.0065, 0.011, 0.017, 0.023, 0.0225, 0.019])
    fitted = calibrate_drift(curve, model).model
    for time in (0.6, 1.3, 4.4):
        assert -np.log(price(fitted, Bond.zero(time), Pde()).value) / time == pytest.approx(
            curve.zero_rate(time), abs=5e-4
        )
