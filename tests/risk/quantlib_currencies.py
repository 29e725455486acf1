"""Currencies, forwards and cross-currency swaps, built again from QuantLib's dates, curves, helpers and coupons."""

import numpy as np
import QuantLib as ql
from scipy.optimize import fsolve

FED = ql.UnitedStates(ql.UnitedStates.FederalReserve)
# Each index's calendar, day count and payment lag.
INDICES = {
    "USD": ("USD-SOFR", ql.UnitedStates(ql.UnitedStates.SOFR), ql.Actual360(), 2),
    "EUR": ("EUR-ESTR", ql.TARGET(), ql.Actual360(), 1),
    "JPY": ("JPY-TONA", ql.Japan(), ql.Actual365Fixed(), 2),
}


def day(text):
    return ql.DateParser.parseISO(text)


class Build:
    """`quotes` has rows of curve, instrument, tenor and value; `past` gives a fixing by name and QuantLib date."""

    def __init__(self, today, quotes, past):
        self.today = ql.Settings.instance().evaluationDate = day(today)
        self.quotes = quotes
        self.past = past
        self.indices = {currency: self._index(currency) for currency in INDICES}
        self.curves = {"USD": self.indices["USD"].forwardingTermStructure()}
        self.rates = {"USD": 1.0}
        self._imply("EUR", "EURUSD")
        self._imply("JPY", "USDJPY")

    def _quoted(self, curve, instrument):
        rows = self.quotes[(self.quotes.curve == curve) & (self.quotes.instrument == instrument)]
        return dict(zip(rows.tenor, rows.value, strict=True))

    def _index(self, currency):
        name, calendar, count, lag = INDICES[currency]
        bare = ql.OvernightIndex(name, 0, ql.USDCurrency(), calendar, count)
        helpers = [
            ql.OISRateHelper(2, ql.Period(tenor), rate, bare, paymentLag=lag, telescopicValueDates=True)
            for tenor, rate in self._quoted(name, "ois").items()
        ]
        curve = ql.PiecewiseLogLinearDiscount(self.today, helpers, ql.Actual365Fixed())
        curve.enableExtrapolation()
        index = bare.clone(ql.YieldTermStructureHandle(curve))
        for past in calendar.businessDayList(self.today - 120, self.today - 1):
            index.addFixing(past, self.past(name, past), True)
        return index

    def spot(self, currency, traded=None):
        own = INDICES[currency][1]
        return ql.JointCalendar(own, FED).adjust(own.advance(traded or self.today, 2, ql.Days))

    def _imply(self, currency, pair):
        """QuantLib's FX swap helpers give the short end, and a root search on its coupons the rest."""
        calendar = ql.JointCalendar(INDICES[currency][1], FED)
        spot = self._quoted(pair, "fx_spot")[""]
        swaps = self._quoted(pair, "fx_swap")
        overnight, tom_next = swaps.pop("ON"), swaps.pop("TN")
        today = spot - overnight - tom_next
        terms = [(overnight, today, "1D", 0), (tom_next, spot - tom_next, "1D", 1)]
        terms += [(points, spot, tenor, 2) for tenor, points in swaps.items()]
        base_is_collateral = pair.startswith("USD")
        helpers = [
            ql.FxSwapRateHelper(
                ql.makeQuoteHandle(points),
                ql.makeQuoteHandle(near),
                ql.Period(tenor),
                lag,
                calendar,
                ql.ModifiedFollowing,
                False,
                base_is_collateral,
                self.curves["USD"],
            )
            for points, near, tenor, lag in terms
        ]
        self.rates[currency] = 1.0 / today if base_is_collateral else today
        dates, discounts = zip(
            *ql.PiecewiseLogLinearDiscount(self.today, helpers, ql.Actual365Fixed()).nodes(), strict=True
        )
        basis = self._quoted(f"{INDICES[currency][0]}/USD-SOFR", "xccy_basis")
        start = self.spot(currency)
        ends = [start + ql.Period(tenor) for tenor in basis]
        nodes = [self._coupons(currency, (currency, "USD"), start, end, 0.0)[-1].date() for end in ends]

        def misses(logs):
            curve = ql.DiscountCurve([*dates, *nodes], [*discounts, *np.exp(logs)], ql.Actual365Fixed())
            curve.enableExtrapolation()
            self.curves[currency] = curve
            return [self.swap((currency, "USD"), start, *each) for each in zip(ends, basis.values(), strict=True)]

        solution = fsolve(misses, [-0.02 * (node - self.today) / 365 for node in nodes], xtol=1e-11)
        assert np.abs(misses(solution)).max() < 1e-11

    def discount(self, currency, date, collateral="USD"):
        earned = self.indices[collateral].forwardingTermStructure().discount(date)
        return self.curves[currency].discount(date) * earned / self.curves[collateral].discount(date)

    def worth(self, currency, date, home, collateral="USD"):
        """Today's value in `home` of one unit that is paid on a date."""
        if date <= self.today:
            return 0.0
        return self.discount(currency, date, collateral) * self.rates[currency] / self.rates[home]

    def forward(self, pair, delivery, price):
        return self.worth(pair[0], delivery, pair[1]) - price * self.worth(pair[1], delivery, pair[1])

    def _coupons(self, currency, pair, start, end, spread, fixed=False):
        calendar = ql.JointCalendar(*(INDICES[each][1] for each in pair))
        rule = ql.ModifiedFollowing
        period = ql.Period("1Y" if fixed else "3M")
        schedule = ql.Schedule(start, end, period, calendar, rule, rule, ql.DateGeneration.Backward, False)
        count = INDICES[currency][2]
        coupons = []
        for first, last in zip(list(schedule), list(schedule)[1:], strict=False):
            paid = calendar.advance(last, INDICES[pair[0]][3], ql.Days)
            if paid > self.today and fixed:
                coupons.append(ql.FixedRateCoupon(paid, 1.0, spread, count, first, last))
            elif paid > self.today:
                coupons.append(ql.OvernightIndexedCoupon(paid, 1.0, first, last, self.indices[currency], 1.0, spread))
        return coupons

    def swap(self, pair, start, end, spread, other=None, other_spread=0.0, fixed=(), collateral="USD"):
        """The value in the second currency of paying the first leg on a notional of 1."""
        first, second = pair
        value = 0.0
        for currency, sign, margin in ((first, -1.0, spread), (second, 1.0, other_spread)):
            for coupon in self._coupons(currency, pair, start, end, margin, currency in fixed):
                opens, closes = coupon.accrualStartDate(), coupon.accrualEndDate()
                notional = 1.0 if currency == first else other or self._reset(pair, opens)
                flows = ((opens, -1.0), (closes, 1.0), (coupon.date(), coupon.amount()))
                value += sign * notional * sum(x * self.worth(currency, date, second, collateral) for date, x in flows)
        return value

    def _reset(self, pair, start):
        fixed_on = INDICES[pair[0]][1].advance(start, -2, ql.Days)
        if fixed_on < self.today:
            return self.past("".join(pair), fixed_on)
        return self.worth(pair[0], start, "USD") / self.worth(pair[1], start, "USD")
