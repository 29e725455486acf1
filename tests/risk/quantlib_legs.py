"""QuantLib's coupons and engines on our fitted curves, as a reference for the terms of trades."""

import contextlib
import datetime

import numpy as np
import pandas as pd
import QuantLib as ql

from aad_risk import read_market
from tests.risk.desk import quotes

TODAY = ql.Date(15, 6, 2026)
MODIFIED = ql.ModifiedFollowing
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}
SOFR, FUNDS, ESTR, THREES, SIXES = "USD-SOFR", "USD-FEDFUNDS", "EUR-ESTR", "EUR-EURIBOR-3M", "EUR-EURIBOR-6M"
LEVELS = {SOFR: 3.6, FUNDS: 3.7, ESTR: 2.0, THREES: 2.2, SIXES: 2.5}
INDICES = {SOFR: ql.Sofr, FUNDS: ql.FedFunds, ESTR: ql.Estr, THREES: ql.Euribor3M, SIXES: ql.Euribor6M}


def day(text):
    return ql.DateParser.parseISO(text)


def market_table(curves=tuple(LEVELS)):
    """Rising curves, with normal volatilities on SOFR and Black ones on Euribor 6M."""
    tables = [quotes([f"swap - {n}Y {LEVELS[c] + n / 20}%" for n in (1, 3, 7, 15)], curve=c) for c in curves]
    for curve, kind, vol in ((SOFR, "normal", "90bp"), (SIXES, "black", "30%")):
        if curve in curves:
            tables.append(quotes([f"swaption_{kind}_vol 2Y 5Y {vol}"], curve=curve))
    return pd.concat(tables, ignore_index=True)


class Reference:
    """Our `market` and `fixings`, and QuantLib's indices on the same."""

    def __init__(self):
        self.market = read_market(market_table())
        self.curves = {name: self._curve(name) for name in LEVELS}
        self.indices = {name: index(self.curves[name]) for name, index in INDICES.items()}
        rows = []
        for name, index in self.indices.items():
            days = index.fixingCalendar().businessDayList(day("2025-01-02"), TODAY - 1)
            rates = (LEVELS[name] + 0.2 * np.sin(np.arange(len(days)) / 40)) / 100
            index.addFixings(days, rates.tolist())
            rows += [(each.ISO(), name, rate, "decimal") for each, rate in zip(days, rates, strict=True)]
        self.fixings = pd.DataFrame(rows, columns=["date", "curve", "rate", "unit"])

    def _curve(self, name):
        ours = self.market.curves(name).model.projection(name)
        days = [TODAY, *(TODAY + round(365 * time) for time in ours.times)]
        return ql.YieldTermStructureHandle(
            ql.DiscountCurve(days, [1.0, *ours.discount(ours.times)], ql.Actual365Fixed())
        )

    def discounting(self, curve):
        return self.curves[SOFR if curve.startswith("USD") else ESTR]

    def value(self, leg, curve):
        return ql.CashFlows.npv(leg, self.discounting(curve), False)

    def schedule(self, trade, frequency):
        """Whatever a trade's `oracle` holds goes to QuantLib's schedule in place of our own words."""
        start, end = day(trade["start"]), day(trade["end"])
        calendar = self.indices[trade["curve"].split("/")[0]].fixingCalendar()
        if frequency == "term":
            return ql.Schedule([calendar.adjust(each, MODIFIED) for each in (start, end)], calendar, MODIFIED)
        rule = ql.DateGeneration.Forward if "back" in trade.get("stub", "") else ql.DateGeneration.Backward
        rule = ql.DateGeneration.ThirdWednesday if trade.get("roll") == "imm" else rule
        first, penultimate = (day(text) if text else ql.Date() for text in trade.get("oracle", ("", "")))
        month_ends = trade.get("roll") == "eom"
        tenor = ql.Period(frequency)
        return ql.Schedule(start, end, tenor, calendar, MODIFIED, MODIFIED, rule, month_ends, first, penultimate)

    @staticmethod
    def notionals(trade, schedule):
        steps = [entry.split("=") for entry in trade.get("amortisation", "").split()]
        return [
            [trade["notional"], *(float(amount) for text, amount in steps if day(text) <= start + 7)][-1]
            for start in schedule.dates()[:-1]
        ]

    @staticmethod
    def lag(trade):
        return int(trade.get("payment_lag", {SOFR: 2, FUNDS: 2, ESTR: 1}.get(trade["curve"].split("/")[0], 0)))

    def fixed_leg(self, trade):
        schedule = self.schedule(trade, trade.get("fixed_frequency", "1Y"))
        count = DAY_COUNTS[trade.get("fixed_day_count", "30/360" if "EURIBOR" in trade["curve"] else "ACT/360")]
        notionals = self.notionals(trade, schedule)
        return ql.FixedRateLeg(
            schedule, count, notionals, [trade["rate"]], paymentCalendar=schedule.calendar(), paymentLag=self.lag(trade)
        )

    def floating_leg(self, trade, curve, spread, usual="1Y"):
        index = self.indices[curve]
        is_term = "EURIBOR" in curve
        schedule = self.schedule(trade, trade.get("floating_frequency", curve[-2:] if is_term else usual))
        count = DAY_COUNTS[trade.get("floating_day_count", "ACT/360")]
        terms = {"spreads": [spread], "paymentCalendar": schedule.calendar(), "paymentLag": self.lag(trade)}
        make = ql.IborLeg if is_term else ql.OvernightLeg
        return make(self.notionals(trade, schedule), schedule, index, count, **terms)

    def legs(self, trade):
        """What a payer pays, and what it receives."""
        if "/" in trade["curve"]:
            first, second = trade["curve"].split("/")
            return self.floating_leg(trade, first, trade["rate"], "3M"), self.floating_leg(trade, second, 0.0, "3M")
        spread = float(trade.get("spread", "0bp")[:-2]) / 1e4
        return self.fixed_leg(trade), self.floating_leg(trade, trade["curve"], spread)

    def swap(self, trade):
        paid, received = (self.value(leg, trade["curve"]) for leg in self.legs(trade))
        return (received - paid) * (1 if trade["side"] == "pay" else -1)


@contextlib.contextmanager
def reference():
    """QuantLib's global state is put back afterwards."""
    settings = ql.Settings.instance()
    before = settings.evaluationDate
    settings.evaluationDate = TODAY
    try:
        yield Reference()
    finally:
        settings.evaluationDate = before
        ql.IndexManager.instance().clearHistories()


def frame(*trades):
    """The trades as a file has them."""
    rows = [{"id": f"t{i}"} | {k: str(v) for k, v in each.items() if k != "oracle"} for i, each in enumerate(trades)]
    return pd.DataFrame(rows).fillna("")


def number(text):
    """A day as our tables number it."""
    return (datetime.date.fromisoformat(text) - datetime.date(1899, 12, 30)).days
