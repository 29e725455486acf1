"""The market's own conventions, on made-up quotes: against figures that follow from them, and against QuantLib."""

import datetime

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from aad_models import AadWarning, InputError
from aad_risk import explain, hedge, read_book, read_fixings, read_market, risk
from tests.risk.desk import MARKET, quotes, trades

LARGE = {"notional": 1e8}
MODIFIED = ql.ModifiedFollowing


def day(text):
    return ql.DateParser.parseISO(text)


@pytest.fixture
def today():
    """Sets QuantLib's date, and leaves neither that nor fixings behind."""

    def set_date(text):
        ql.Settings.instance().evaluationDate = day(text)
        return day(text)

    yield set_date
    ql.Settings.instance().evaluationDate = ql.Date()
    ql.IndexManager.instance().clearHistories()


def past(index, first, last, name):
    """Made-up fixings, for QuantLib and as a table."""
    days = index.fixingCalendar().businessDayList(day(first), day(last))
    rates = [0.04 + 0.002 * np.sin(i) for i in range(len(days))]
    index.addFixings(days, rates)
    return pd.DataFrame({"date": [each.ISO() for each in days], "curve": name, "rate": rates, "unit": "decimal"})


def curve_of(date, helpers):
    curve = ql.PiecewiseLogLinearDiscount(date, helpers, ql.Actual365Fixed())
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def quote(value):
    return ql.QuoteHandle(ql.SimpleQuote(value))


def schedule(start, end, months, calendar):
    rule = ql.DateGeneration.Backward
    return ql.Schedule(day(start), day(end), ql.Period(months, ql.Months), calendar, MODIFIED, MODIFIED, rule, False)


def value(swap, curve):
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    return swap.NPV()


@pytest.mark.parametrize("date", ["2026-03-19", "2026-03-20", "2026-06-15", "2026-06-20", "2026-09-21"])
@pytest.mark.parametrize("tenor", ["6M", "5Y", "7Y"])
def test_a_cds_at_its_quote_has_no_upfront(date, tenor):
    spreads = {"6M": "300bp", "5Y": "500bp", "7Y": "520bp"}
    credit = quotes([*(f"cds - {each} {spread}" for each, spread in spreads.items()), "recovery - - 40%"], date, "A")
    cds = {"type": "cds", "curve": "A", "side": "buy", "notional": 1e7, "end": tenor, "rate": spreads[tenor]}
    report = risk(pd.concat([quotes(["ois - 10Y 4%"], date), credit]), trades(cds))
    assert report.trades.upfront[0] == pytest.approx(0, abs=1e-5)
    assert list(report.risk.query("instrument == 'cds' and abs(per_bp) > 1e-6").tenor) == [tenor]


def test_a_cds_equals_quantlibs_isda_engine(today):
    date = today("2026-06-15")
    credit = quotes(["cds - 1Y 100bp", "cds - 5Y 250bp", "recovery - - 40%"], curve="A")
    cds = {"type": "cds", "curve": "A", "side": "buy", "notional": 1e7, "end": "2029-12-20", "rate": "1%"}
    report = risk(pd.concat([quotes(["ois - 2Y 3%", "ois - 10Y 4%"]), credit]), trades(cds))
    model, basis = report.market.credit("A").model, ql.Actual365Fixed()
    (rate_days, rates), (hazard_days, _) = (
        ([date + round(365 * t) for t in [0, *each.times]], [1.0, *each.discount(each.times)])
        for each in (model.curve, model.hazard)
    )
    assert [each.ISO() for each in hazard_days[1:]] == ["2027-06-20", "2031-06-20"]
    hazard = ql.HazardRateCurve(hazard_days, [model.hazard.values[0], *model.hazard.values], basis)
    rule = ql.DateGeneration.CDS2015
    dates = ql.Schedule(
        date, day(cds["end"]), ql.Period("3M"), ql.WeekendsOnly(), ql.Following, ql.Unadjusted, rule, False
    )
    terms = ql.Following, ql.Actual360(), True, True, date, None, ql.Actual360(True), False
    theirs = ql.CreditDefaultSwap(ql.Protection.Buyer, 1e7, 0.01, dates, *terms)
    discounts = ql.YieldTermStructureHandle(ql.DiscountCurve(rate_days, rates, basis))
    theirs.setPricingEngine(ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(hazard), 0.4, discounts))
    assert report.pv[0] == pytest.approx(theirs.NPV(), abs=0.01)


def test_a_three_month_future_runs_between_third_wednesdays():
    swap = trades(LARGE | {"start": "2023-03-15", "end": "2023-06-21", "rate": "4.9%"})
    assert risk(quotes(["future 2023-03-15 3M 95.1"], "2023-01-30"), swap).pv[0] == pytest.approx(0, abs=1e-4)
    for row, rule in [("2023-03-16 3M", "a third Wednesday, such as 2023-03-15"), ("2023-03-15 1M", "the first day")]:
        with pytest.raises(InputError, match=rule):
            read_market(quotes([f"future {row} 95.1"], "2023-01-30"))


def test_a_one_month_future_averages():
    market = quotes(["ois - 2W 5.3%", "future 2024-07-01 1M 94.7", "ois - 2Y 4.6%"], "2024-06-03")
    swap = trades(LARGE | {"start": "2024-07-01", "end": "2024-08-01", "rate": "5.3%"})
    assert risk(market, swap).pv[0] == pytest.approx(972.04, abs=0.005)


# Contracts that have started, or that start or end on a weekend or on Juneteenth.
@pytest.mark.parametrize(
    ("date", "start", "end", "tenor"),
    [
        ("2024-05-10", "2024-03-20", "2024-06-19", "3M"),
        ("2024-07-10", "2024-06-19", "2024-09-18", "3M"),
        ("2024-05-10", "2024-06-19", "2024-09-18", "3M"),
        ("2024-06-12", "2024-06-01", "2024-07-01", "1M"),
        ("2024-05-10", "2024-08-01", "2024-09-01", "1M"),
        ("2024-05-10", "2024-09-01", "2024-10-01", "1M"),
    ],
)
def test_futures_equal_quantlibs(today, date, start, end, tenor):
    now = today(date)
    fixings = past(ql.Sofr(), "2024-03-01", (now - 1).ISO(), "USD-SOFR")
    averaging = ql.RateAveraging.Simple if tenor == "1M" else ql.RateAveraging.Compound
    market = quotes([f"future {start} {tenor} 95.9", "ois - 2Y 4.6%"], date)
    ours = read_book(trades({"end": "1Y"}), market, fixings).market.curves("USD-SOFR").model
    days = [now + round(365 * time) for time in [0, *ours.times]]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(days, [1.0, *ours.discount(ours.times)], ql.Actual365Fixed()))
    assert days[1] == day(end)
    future = ql.OvernightIndexFuture(ql.Sofr(curve), day(start), day(end), quote(0.0), averaging)
    assert future.NPV() == pytest.approx(95.9, abs=1e-9)


def test_a_running_future_needs_its_fixings_and_has_exact_risk(today):
    today("2024-06-12")
    fixings = past(ql.Sofr(), "2024-03-01", "2024-06-12", "USD-SOFR")
    rows = ["future 2024-06-01 1M 95.9", "future 2024-05-15 3M 95.8", "ois - 2Y 4.6%"]
    market, swap = read_market(quotes(rows, "2024-06-12")), trades({"start": "1W", "end": "1M"})
    with pytest.raises(InputError, match=r"1M .*it has started, and the USD-SOFR fixing of 2024-05-31 is missing"):
        risk(market, swap)
    book = read_book(swap, market, fixings)
    report = book.risk()
    for i, step in enumerate(1e-6 * np.eye(3)):
        up, down = (book.price(market.with_values(market.values + s)).pv[0] for s in (step, -step))
        assert (up - down) * 50 == pytest.approx(report.per_bp[0, i], abs=1e-5)
    assert hedge(report).ladder.after.abs().max() < 1e-9
    given = read_market(quotes(rows, "2024-06-12"), fixings=read_fixings(fixings))
    assert risk(given, swap).pv == report.pv
    assert abs(explain(market, quotes(rows, "2024-06-13"), swap, fixings).trades.unexplained[0]) < 1e-6


def test_spot_from_a_holiday():
    market = quotes(["ois - 1Y 5.1%", "ois - 2Y 4.6%"], "2024-06-30")
    report = risk(
        market, trades(*(LARGE | {"start": start, "end": "2Y", "rate": "4.6%"} for start in ("2024-07-02", "")))
    )
    assert report.pv == pytest.approx(0, abs=1e-4)


def test_an_adjusted_end_makes_no_stub():
    market = quotes(["ois - 1Y 5.1%", "ois - 5Y 4.6%"], "2024-06-03")
    adjusted, unadjusted = risk(market, trades(*({"start": "2024-06-17", "end": f"2028-06-{d}"} for d in (20, 17)))).pv
    assert adjusted == unadjusted
    with pytest.warns(AadWarning, match="first period of under 7 days.*t0"):
        read_book(trades({"start": "2024-06-17", "end": "2028-06-21"}), market)


@pytest.mark.parametrize(("side", "rate"), [("pay", "9%"), ("pay", "15%"), ("receive", "1%"), ("receive", "9%")])
def test_a_bermudan_under_black_quotes_is_above_its_europeans(side, rate):
    market = quotes(["ois - 1Y 5%", "ois - 12Y 5%", "swaption_black_vol 5Y 5Y 55%"])
    terms = {"side": side, "rate": rate, "end": "2036-06-17"}
    europeans = (terms | {"type": "swaption", "start": f"{year}-06-17"} for year in range(2031, 2036))
    bermudan, *values = risk(market, trades(terms | {"type": "bermudan", "start": "2031-06-17"}, *europeans)).pv
    assert max(values) < bermudan < sum(values)
    last = risk(market, trades(terms | {"type": "bermudan", "start": "2035-06-17"})).pv[0]
    assert last == pytest.approx(values[-1], rel=1e-3)


TENORS = {"1Y": 0.031, "2Y": 0.029, "5Y": 0.027, "12Y": 0.03}
# From spot, forward with a stub, and seasoned.
SWAPS = [("2026-06-17", "2033-06-17"), ("2026-11-03", "2036-02-20"), ("2026-02-10", "2031-02-10")]


def rows_of(instrument, spread=0.0):
    return [f"{instrument} - {tenor} {100 * (rate + spread):.4f}%" for tenor, rate in TENORS.items()]


@pytest.mark.parametrize(
    ("name", "kind", "spot_lag", "lag"), [("GBP-SONIA", ql.Sonia, 0, 0), ("EUR-ESTR", ql.Estr, 2, 1)]
)
def test_overnight_swaps_equal_quantlibs(today, name, kind, spot_lag, lag):
    date = today("2026-06-15")
    fixings = past(kind(), "2026-02-01", "2026-06-12", name)
    helpers = [ql.OISRateHelper(spot_lag, ql.Period(t), quote(r), kind(), paymentLag=lag) for t, r in TENORS.items()]
    curve = curve_of(date, helpers)
    index, expected = kind(curve), []
    for start, end in SWAPS:
        dates = schedule(start, end, 12, index.fixingCalendar())
        swap = ql.OvernightIndexedSwap(ql.Swap.Payer, 1e6, dates, 0.035, index.dayCounter(), index, 0.0, lag)
        expected.append(value(swap, curve))
    book = trades(*({"curve": name, "start": start, "end": end} for start, end in SWAPS))
    assert risk(quotes(rows_of("ois"), curve=name), book, fixings).pv == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("months", [3, 6])
def test_euribor_swaps_equal_quantlibs(today, months):
    date, name, tenor, days = today("2026-06-15"), f"EUR-EURIBOR-{months}M", ql.Period(months, ql.Months), ql.TARGET()
    fixings, basis = past(ql.Euribor(tenor), "2026-02-01", "2026-06-12", name), ql.Thirty360(ql.Thirty360.BondBasis)
    discounts = curve_of(
        date, [ql.OISRateHelper(2, ql.Period(t), quote(r), ql.Estr(), paymentLag=1) for t, r in TENORS.items()]
    )
    terms = days, ql.Annual, MODIFIED, basis, ql.Euribor(tenor), quote(0.0), ql.Period(0, ql.Days), discounts
    index = ql.Euribor(
        tenor, curve_of(date, [ql.SwapRateHelper(quote(r + 0.002), ql.Period(t), *terms) for t, r in TENORS.items()])
    )
    expected = []
    for start, end in SWAPS:
        fixed, floating = (schedule(start, end, each, days) for each in (12, months))
        swap = ql.VanillaSwap(ql.Swap.Payer, 1e6, fixed, 0.035, basis, floating, index, 0.0, ql.Actual360())
        expected.append(value(swap, discounts))
    market = pd.concat([quotes(rows_of("ois"), curve="EUR-ESTR"), quotes(rows_of("swap", 0.002), curve=name)])
    book = trades(*({"curve": name, "start": start, "end": end} for start, end in SWAPS))
    assert risk(market, book, fixings).pv == pytest.approx(expected, abs=1e-4)


def test_a_trade_date_is_where_spot_and_tenors_count_from():
    cds = {"type": "cds", "curve": "CORP-A", "side": "buy"}
    dated = trades({"start": "1Y"}, {"type": "swaption", "start": "1Y"}, cds, {"start": "2027-01-04"})
    book = read_book(dated.assign(**{"Trade Date": ["2025-12-01"] * 3 + ["unknown"]}), MARKET)
    dates = [(str(each.trade.start), each.trade.end) for each in book.positions]
    ends = [datetime.date(*end) for end in [(2031, 12, 3), (2031, 12, 3), (2030, 12, 20), (2032, 1, 4)]]
    assert dates == list(zip(["2026-12-03", "2026-12-03", "None", "2027-01-04"], ends, strict=True))
