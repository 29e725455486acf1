"""Given nodes, futures by code, dated swaps, basis and traded CDS, on made-up quotes and against QuantLib."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from aad_calibration import CdsQuotes, bootstrap_hazard
from aad_models import AadWarning, CalibrationError, Cds, Credit, HazardCurve, InputError, ZeroCurve, price
from aad_risk import Convention, explain, hedge, read_book, read_market, risk
from tests.risk.desk import quotes, trades
from tests.risk.test_cli import aad
from tests.risk.test_conventions import MODIFIED, curve_of, day, quote, today  # noqa: F401

DATE = "2026-06-15"
ACT_365 = ql.Actual365Fixed()
INTERPOLATIONS = ["log_linear", "linear_zero", "linear_forward", "cubic", "tension"]
SOFR, FUNDS, SOFR_FUNDS = "USD-SOFR", "USD-FEDFUNDS", "USD-SOFR/USD-FEDFUNDS"
E1, E3, E6 = (f"EUR-EURIBOR-{months}M" for months in (1, 3, 6))


@pytest.fixture(autouse=True)
def _quantlib_date(today):  # noqa: F811
    today(DATE)


def market_of(curves):
    """A table from the rows of each curve. A fifth word in a row is its coupon."""
    tables = []
    for name, rows in curves.items():
        words = [[*row.split(), ""] for row in rows]
        tables.append(quotes([" ".join(row[:4]) for row in words], DATE, name).assign(coupon=[w[4] for w in words]))
    return pd.concat(tables)


def basis(*rows):
    return [f"basis_swap - {row}" for row in rows]


def copied(market, name):
    """Our log-linear curve, as QuantLib's."""
    curve = market.curves(name).model.projection(name)
    days = [day(DATE) + round(365 * time) for time in [0, *curve.times]]
    theirs = ql.DiscountCurve(days, [1.0, *curve.discount(curve.times)], ACT_365)
    theirs.enableExtrapolation()
    return ql.YieldTermStructureHandle(theirs)


def assert_same_curve(market, name, theirs, last_day):
    days = np.linspace(1, last_day, 40).round().astype(int)
    ours = market.curves(name).model.projection(name).discount(days / 365)
    assert ours == pytest.approx([theirs.discount(day(DATE) + int(each)) for each in days], abs=1e-11)


def dates(calendar, lag, tenor, months):
    spot = calendar.advance(day(DATE), lag, ql.Days)
    period = ql.Period(months, ql.Months)
    return ql.Schedule(
        spot, spot + ql.Period(tenor), period, calendar, MODIFIED, MODIFIED, ql.DateGeneration.Backward, False
    )


def fair_spread(first, second, discounting):
    values = [ql.CashFlows.npv(leg, discounting, False) for leg in (first, second)]
    return (values[1] - values[0]) / ql.CashFlows.bps(first, discounting, False) * 1e-4


def bumped(book, step=1e-6):
    """[trade, quote] per basis point, by central differences through a fresh calibration."""
    market = book.market
    columns = []
    for move in step * np.eye(market.values.size):
        up, down = (book.price(market.with_values(market.values + sign * move)).pv for sign in (1, -1))
        columns.append((up - down) / (2 * step) * 1e-4)
    return np.array(columns).T


NODES = {"2026-09-19": 0.9897, "2027-06-15": 0.961, "2029-06-15": 0.893, "2036-06-16": 0.66}


@pytest.mark.parametrize(
    ("interpolation", "theirs"), [("log_linear", ql.DiscountCurve), ("cubic", ql.NaturalLogCubicDiscountCurve)]
)
def test_discount_factors_equal_quantlibs(interpolation, theirs):
    nodes = {DATE: 1.0} | NODES
    rows = [f"discount_factor - {end} {value}" for end, value in nodes.items()]
    market = read_market(market_of({SOFR: rows}), interpolation=interpolation)
    assert list(market.quotes.tenor) == list(NODES)
    assert_same_curve(market, SOFR, theirs(list(map(day, nodes)), list(nodes.values()), ACT_365), 3650)


def test_zero_rates_equal_quantlibs():
    rates = {"3M": 0.041, "1Y": 0.039, "5Y": 0.035}
    rows = [f"zero_rate - {tenor} {100 * rate}%" for tenor, rate in rates.items()]
    market = read_market(market_of({SOFR: rows}), interpolation="linear_zero")
    days = [day(DATE), *(day(DATE) + ql.Period(tenor) for tenor in rates)]
    assert_same_curve(market, SOFR, ql.ZeroCurve(days, [0.041, *rates.values()], ACT_365), 1826)


def test_futures_by_code_equal_quantlibs():
    rows = ["future SERQ6 - 96.0", "future U26 3M 96.1", "future Dec26 3M 96.25", "future SFRH7 - 96.3"]
    market = read_market(market_of({SOFR: rows}).assign(convexity=["", "0.2", "0.5", "1.1"]))
    assert list(market.quotes.expiry) == ["SERQ6", "U26", "Dec26", "SFRH7"]
    contracts = [(96.0, 8, 2026, ql.Monthly, 0.0), (96.1, 9, 2026, ql.Quarterly, 0.2e-4)]
    contracts += [(96.25, 12, 2026, ql.Quarterly, 0.5e-4), (96.3, 3, 2027, ql.Quarterly, 1.1e-4)]
    helpers = [ql.SofrFutureRateHelper(*contract) for contract in contracts]
    assert_same_curve(market, SOFR, curve_of(day(DATE), helpers), 360)


@pytest.mark.parametrize("code", ["ERU6", "ERH7 Comdty", "FEIM5", "ERZ0"])
def test_a_code_with_one_digit_is_quantlibs_imm_date(code):
    (future,) = read_market(market_of({E3: ["future x 3M 97"]}).assign(expiry=code)).instruments.quotes
    assert future.expiry.isoformat() == ql.IMM.date(code.split()[0][-2:], day(DATE)).ISO()


def test_swaps_between_meetings_equal_quantlibs():
    meetings = ["2026-06-18", "2026-07-30", "2026-09-17", "2026-10-29"]
    periods = list(zip(meetings, meetings[1:], [0.0401, 0.0385, 0.0366], strict=False))
    market = read_market(market_of({SOFR: [f"ois {start} {end} {100 * rate}%" for start, end, rate in periods]}))
    helpers = [
        ql.OISRateHelper.forDates(day(start), day(end), quote(rate), ql.Sofr(), paymentLag=2)
        for start, end, rate in periods
    ]
    assert_same_curve(market, SOFR, curve_of(day(DATE), helpers), 135)


# Fed funds is discounted on SOFR, whose long end is known only from Fed funds. The 1Y basis fixes Fed funds.
CIRCLE = {
    SOFR: ["deposit - 1D 4%", "ois - 1Y 3.9%", "ois - 2Y 3.8%"],
    FUNDS: ["ois - 3M 4.02%", "ois - 5Y 3.6%", "ois - 10Y 3.7%"],
    SOFR_FUNDS: basis("1Y -1bp", "5Y -3bp", "10Y -4.5bp"),
}
# One month hangs on three, and three on six, which has no quote at 7Y.
CHAIN = {
    "EUR-ESTR": ["discount_factor - 1Y 0.98", "zero_rate - 4Y 2.1%", "ois - 10Y 2.4%"],
    E6: ["deposit - 6M 2.2%", "swap - 5Y 2.4%", "swap - 10Y 2.6%"],
    f"{E3}/{E6}": basis("5Y 8bp", "7Y 6bp", "10Y -2bp"),
    f"{E1}/{E3}": basis("5Y 5bp", "7Y 4bp"),
}
AUSTRALIA = {
    "AUD-BBSW-3M": ["swap - 1Y 3.9%", "swap - 3Y 3.8%"],
    "AUD-BBSW-6M": ["swap - 10Y 4.3%"],
    "AUD-BBSW-3M/AUD-BBSW-6M": basis("3Y 20bp", "10Y 12bp"),
}
CREDIT = {
    SOFR: ["discount_factor - 2Y 0.93", "ois - 10Y 4%"],
    "A": [
        "cds - 1Y 500bp",
        "cds_quoted_spread - 3Y 900bp 500bp",
        "cds_upfront - 2031-06-20 30% 1%",
        "cds_quoted_spread - 7Y 1000bp 100",
        "recovery - - 35%",
    ],
}
DATED = {SOFR: ["ois 2026-06-18 2026-07-30 4%", "future SFRU6 - 96.1", "future Z26 3M 96.2", "ois - 2036-06-17 3.7%"]}
CDS = {"type": "cds", "curve": "A", "side": "buy", "rate": "1%"}
BOOKS = {
    "circle": (CIRCLE, [{"end": "7Y"}, {"curve": FUNDS, "end": "18M"}]),
    "chain": (CHAIN, [{"curve": E1, "start": "1M", "end": "6Y"}, {"curve": E3, "start": "1M", "end": "9Y"}]),
    "australia": (
        AUSTRALIA,
        [{"curve": "AUD-BBSW-3M", "start": "1M", "end": "7Y"}, {"curve": "AUD-BBSW-6M", "start": "1M", "end": "4Y"}],
    ),
    "credit": (CREDIT, [CDS | {"end": "2Y"}, CDS | {"end": "6Y"}]),
    "dated": (DATED, [{"end": "8M"}, {"end": "5Y"}]),
}


def book_of(name, **options):
    curves, changes = BOOKS[name]
    return read_book(trades(*changes), read_market(market_of(curves), **options))


def test_overnight_curves_that_depend_on_each_other_give_quantlibs_quotes():
    market = read_market(market_of(CIRCLE))
    sofr, funds = (copied(market, name) for name in (SOFR, FUNDS))
    calendar = ql.Sofr().fixingCalendar()
    for tenor, spread in [("1Y", -1e-4), ("5Y", -3e-4), ("10Y", -4.5e-4)]:
        legs = [
            ql.OvernightLeg([1.0], dates(calendar, 2, tenor, 3), index, paymentLag=2)
            for index in (ql.Sofr(sofr), ql.FedFunds(funds))
        ]
        assert fair_spread(*legs, sofr) == pytest.approx(spread, abs=1e-11)
    swap = ql.MakeOIS(ql.Period("10Y"), ql.FedFunds(funds), 0.0, paymentLag=2, discountingTermStructure=sofr)
    assert swap.fairRate() == pytest.approx(0.037, abs=1e-11)
    assert "USD-FEDFUNDS is discounted on USD-SOFR." in market.notes


def test_a_euribor_basis_is_the_difference_of_quantlibs_par_rates():
    market = read_market(market_of(CHAIN))

    def par(name, tenor):
        index = ql.Euribor(ql.Period(name[-2:]), copied(market, name))
        return ql.MakeVanillaSwap(
            ql.Period(tenor), index, 0.0, ql.Period("0D"), discountingTermStructure=copied(market, "EUR-ESTR")
        ).fairRate()

    for first, second, tenor, spread in [(E3, E6, "7Y", 6e-4), (E3, E6, "10Y", -2e-4), (E1, E3, "7Y", 4e-4)]:
        assert par(second, tenor) - par(first, tenor) == pytest.approx(spread, abs=1e-11)
    assert [market.curves(name).model.projection(name).times.size for name in (E1, E3, E6)] == [2, 3, 3]


def test_a_term_basis_is_quantlibs_spread_on_the_first_leg():
    market = read_market(market_of(AUSTRALIA))
    three, six = (copied(market, f"AUD-BBSW-{months}M") for months in (3, 6))
    for tenor, spread in [("3Y", 20e-4), ("10Y", 12e-4)]:
        legs = [
            ql.IborLeg([1.0], dates(ql.Australia(), 1, tenor, months), index)
            for months, index in [(3, ql.Bbsw3M(three)), (6, ql.Bbsw6M(six))]
        ]
        assert fair_spread(*legs, three) == pytest.approx(spread, abs=1e-11)
    assert "AUD-BBSW-3M discounts itself, since the market has no AUD overnight curve." in market.notes


@pytest.mark.parametrize("pair", [SOFR_FUNDS, "CAD-CORRA/OTHER", "MXN-FTIIE/MXN-TIIE-28D", f"EUR-ESTR/{E6}"])
def test_a_basis_swap_at_its_quote_is_worth_nothing(pair):
    other = Convention(currency="CAD", calendar="Canada", spot_lag=1, floating_months=3, overnight=False)
    curves = {pair.split("/")[1]: ["swap - 1Y 4%", "swap - 5Y 4.5%"], pair: basis("1Y 5bp", "5Y 9bp")}
    market = read_market(market_of(curves), conventions={"OTHER": other})
    swap = {"type": "basis_swap", "curve": pair}
    book = trades(swap | {"end": "1Y", "rate": "5bp"}, swap | {"end": "5Y", "rate": "9bp"})
    assert risk(market, book).pv == pytest.approx([0, 0], abs=1e-5)


def test_traded_cds_quotes_give_quantlibs_upfronts():
    market = read_market(market_of(CREDIT))
    discounts = copied(market, SOFR)

    def upfront(end, coupon, hazard_rate):
        rule = ql.DateGeneration.CDS2015
        days = ql.Schedule(
            day(DATE), day(end), ql.Period("3M"), ql.WeekendsOnly(), ql.Following, ql.Unadjusted, rule, False
        )
        terms = ql.Following, ql.Actual360(), True, True, day(DATE), day(DATE) + 3, None, ql.Actual360(True), True
        cds = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, 0.0, coupon, days, *terms, day(DATE))
        flat = ql.DefaultProbabilityTermStructureHandle(ql.FlatHazardRate(day(DATE), quote(hazard_rate), ACT_365))
        cds.setPricingEngine(ql.IsdaCdsEngine(flat, 0.35, discounts))
        return cds.fairUpfront()

    def converted(end, spread, coupon):
        return upfront(end, coupon, ql.Brent().solve(lambda rate: upfront(end, spread, rate), 1e-14, 0.1, 0.01))

    book = trades(CDS | {"end": "3Y", "rate": "5%"}, CDS | {"end": "5Y"}, CDS | {"end": "7Y"})
    expected = [converted("2029-06-20", 0.09, 0.05), 0.3, converted("2033-06-20", 0.1, 0.01)]
    assert risk(market, book).trades.upfront.to_numpy() / 1e6 == pytest.approx(expected, abs=1e-9)


def test_cs01_is_the_same_from_an_upfront_as_from_its_quoted_spread():
    def report(row):
        credit = {SOFR: ["ois - 10Y 4%"], "A": [row, "recovery - - 40%"]}
        return risk(market_of(credit), trades(CDS | {"end": "5Y"})).trades

    by_spread = report("cds_quoted_spread - 5Y 700bp 1%")
    by_upfront = report(f"cds_upfront - 5Y {by_spread.upfront[0] / 1e4:.12f}% 1%")
    assert by_upfront.cs01[0] == pytest.approx(by_spread.cs01[0], rel=1e-9)


@pytest.mark.parametrize("name", BOOKS)
def test_risk_equals_a_bump(name):
    book = book_of(name)
    ladders = book.risk().per_bp
    assert ladders == pytest.approx(bumped(book), abs=1e-7 * np.abs(ladders).max())
    # A fitted market can be sent to a worker.
    assert pickle.loads(pickle.dumps(book)).risk().per_bp == pytest.approx(ladders)


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", INTERPOLATIONS[1:])
def test_every_interpolation_reprices_and_has_exact_risk(interpolation):
    book = book_of("circle", interpolation=interpolation)
    fit = book.market.curves(FUNDS)
    assert fit.model.discounting.interpolation == interpolation
    assert max(np.abs(each).max() for each in fit.residuals().values()) < 1e-12
    ladders = book.risk().per_bp
    assert ladders == pytest.approx(bumped(book), abs=1e-7 * np.abs(ladders).max())


def test_an_interpolation_that_swings_is_warned_of():
    steps = market_of({SOFR: [f"zero_rate - {years}Y {4 + 0.2 * (years % 2)}%" for years in range(1, 9)]})
    with pytest.warns(AadWarning, match="linear_forward interpolation swings the forward rates of USD-SOFR"):
        read_market(steps, interpolation="linear_forward")
    assert len(read_market(steps, interpolation="cubic").notes) == 2


@pytest.mark.parametrize("level", [0.001, 0.05, 1.0])
def test_upfronts_give_back_their_hazard_rates(level):
    contracts = [Cds.regular(0, years, 0.05) for years in (0.5, 1, 3, 5, 10)]
    curve = ZeroCurve.flat(-0.005)
    for rates in level * np.random.default_rng(0).uniform(0.2, 2.0, (5, 5)):
        credit = Credit(curve, HazardCurve([0.5, 1, 3, 5, 10], rates))
        upfronts = [price(credit, contract).value for contract in contracts]
        fit = bootstrap_hazard(curve, CdsQuotes(contracts, upfronts, styles=["upfront"] * 5))
        assert fit.model.hazard.values == pytest.approx(rates, rel=1e-6)


def test_the_interpolation_is_a_flag(tmp_path):
    market_of(CHAIN).to_csv(market := tmp_path / "market.csv")
    trades(*BOOKS["chain"][1]).to_csv(book := tmp_path / "trades.csv")
    report = json.loads(aad("risk", market, book, "--interpolation", "cubic", "--format", "json").stdout)
    values = [trade["pv"] for trade in report["trades"]]
    assert values == pytest.approx(book_of("chain", interpolation="cubic").price().pv, abs=1e-6)
    assert abs(values[0] - book_of("chain").price().pv[0]) > 1.0
    assert "The rate curves have cubic interpolation." in report["notes"]


@pytest.mark.parametrize("name", BOOKS)
def test_hedge_explain_and_gamma_take_the_quotes(name):
    book = book_of(name)
    market = book.market
    report = book.risk(gamma=True)
    assert hedge(report).ladder.query("instrument != 'recovery'").after.abs().max() < 1e-8
    moves = 2e-4 * np.cos(np.arange(market.values.size))
    up, down = (book.risk(market.with_values(market.values + sign * moves)).per_bp.sum(axis=0) for sign in (1, -1))
    exposed = market.quotes.set_index(report.gamma.index.names).index.isin(report.gamma.index)
    change = report.gamma.to_numpy() @ moves[exposed] / 1e-4
    assert change == pytest.approx((up - down)[exposed] / 2, abs=1e-4 * np.abs(change).max())
    later = market_of(BOOKS[name][0]).assign(date="2026-06-16")
    parts = explain(market, read_market(later).with_values(market.values + moves), book).trades
    assert parts.unexplained.abs().max() < 1e-3
    assert parts.gamma.abs().max() > 1e-2


def test_the_side_of_a_basis_hedge_is_that_of_its_first_leg():
    # Fed funds at 1Y is SOFR plus the basis, so its payer gains when the basis rises.
    report = risk(market_of(CIRCLE), trades({"curve": FUNDS, "end": "1Y", "rate": "ATM"}))
    hedges = hedge(report).hedges.query("notional > 2e5")
    assert list(zip(hedges.curve, hedges.side, strict=True)) == [(SOFR, "receive"), (SOFR_FUNDS, "receive")]
    assert list(hedges.notional) == pytest.approx([1e6, 1e6], rel=0.03)


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ({SOFR: ["discount_factor - 1Y 96"]}, "a positive price such as 0.97"),
        ({SOFR: ["discount_factor - 1Y 0"]}, "a positive price"),
        ({SOFR: [f"discount_factor - {DATE} 0.99"]}, "of the market date is 1"),
        ({SOFR: ["zero_rate - 2026-01-01 3%"]}, "must come after the market date"),
        ({SOFR: ["zero_rate - 1Y 3%", "discount_factor - 2027-06-15 0.97"]}, "share a node"),
        ({SOFR: ["future ERU6 3M 96"]}, "ER is the 3M future on EUR-EURIBOR-3M"),
        ({SOFR: ["future U6 - 96"]}, "give 3M or 1M"),
        ({"AUD-BBSW-3M": ["future U6 3M 96"]}, "give its start date"),
        ({SOFR: ["ois 2026-05-01 2026-07-30 4%"]}, "before the market date"),
        ({SOFR: ["ois 2026-09-17 2026-07-30 4%"]}, "must be at least a business day after the start"),
        ({SOFR: basis("1Y 1bp")}, "between two curves"),
        ({"USD-SOFR/EUR-ESTR": basis("1Y 1bp")}, "of one currency"),
        ({"A": ["cds_upfront - 5Y 3%"]}, "the coupon is missing"),
        ({"A": ["cds_upfront - 5Y 3% 15"]}, "write it with % or bp"),
    ],
)
def test_bad_quotes_are_refused(curves, message):
    with pytest.raises(InputError, match=message):
        read_market(market_of(curves))


@pytest.mark.parametrize(("upfront", "message"), [("-10%", "needs a negative hazard"), ("70%", "above what any")])
def test_an_upfront_out_of_reach_is_named(upfront, message):
    credit = ["cds_upfront - 1Y 1% 1%", f"cds_upfront - 5Y {upfront} 1%", "recovery - - 40%"]
    with pytest.raises(CalibrationError, match=f"cds_upfront 5Y.*{message}"):
        read_market(market_of({SOFR: ["ois - 10Y 4%"], "A": credit})).credit("A")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            {FUNDS: ["ois - 5Y 3%"], SOFR_FUNDS: basis("5Y 1bp")},
            "no use is made of USD-SOFR/USD-FEDFUNDS basis_swap 5Y",
        ),
        ({f"{E3}/{E6}": basis("5Y 1bp")}, "neither curve has quotes of its own"),
        ({"USD-LIBOR-3M": ["swap - 5Y 3%"]}, "no conventions for USD-LIBOR-3M"),
        ({"A": ["cds - 5Y 100bp 500bp"]}, "is a cds_quoted_spread"),
    ],
)
def test_quotes_that_no_trade_needs_stop_nothing(more, message):
    plain = {SOFR: ["ois - 5Y 3%"]}
    with pytest.warns(AadWarning, match=message):
        market = read_market(market_of(plain | more))
    assert risk(market, trades({})).pv == pytest.approx(risk(market_of(plain), trades({})).pv, abs=1e-9)


def test_a_misspelt_curve_is_not_passed_over():
    with pytest.raises(InputError, match="unknown curve 'USD-SOFT'"):
        read_market(market_of({SOFR: ["ois - 5Y 3%"], "USD-SOFT": ["ois - 7Y 3%"]}))


def test_markits_upfronts_come_from_quoted_spreads(shared, tmp_path):
    given = json.loads((shared / "desk" / "cds_markit_2009-05-21.json").read_text())
    curves = {SOFR: [f"discount_factor - {end} {value}" for end, value in given["discount_factors"].items()]}
    book = []
    for i, each in enumerate(given["contracts"]):
        spread = f"cds_quoted_spread - {each['end']} {each['quoted_spread']:%} {given['coupon']:%}"
        curves[f"C{i}"] = [spread, f"recovery - - {each['recovery']:%}"]
        book.append(CDS | {"curve": f"C{i}", "end": each["end"], "notional": given["notional"]})
    market_of(curves).assign(date=given["date"]).to_csv(path := tmp_path / "market.csv")
    expected = [each["upfront"] for each in given["contracts"]]
    assert list(risk(path, trades(*book)).trades.upfront) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aad_models.errors.AadWarning")
@pytest.mark.parametrize(
    "name",
    [
        "eur_eonia_caps_2019-12-30",
        "eur_usd_fx_smile_2024-06-03",
        "multi_currency_2025-02-10",
        "usd_sofr_2023-01-23",
        "usd_sofr_smile_caps_2024-03-19",
    ],
)
def test_a_desks_curves_reprice_and_their_risk_equals_a_bump(shared, name):
    table = pd.read_csv(shared / "desk" / f"{name}.csv", dtype=str).query("not instrument.str.endswith('vol')")
    for _, own in table.query("not instrument.str.contains('fx|xccy')").groupby(table.curve.str[:3]):
        market = read_market(own)
        curves = market.instruments.curves
        misfit = max(np.abs(each).max() for curve in curves for each in market.curves(curve).residuals().values())
        book = read_book(trades(*({"curve": c, "end": end} for c in curves for end in ("17M", "13Y", "28Y"))), market)
        ladders = book.risk().per_bp
        error = (np.abs(ladders - bumped(book, 1e-5)).max(axis=1) / np.abs(ladders).max(axis=1)).max()
        print(f"{name} {', '.join(curves)}: misfit {misfit:.1e}, risk against a bump {error:.1e}")
        assert misfit < 1e-12
        assert error < 1e-6
