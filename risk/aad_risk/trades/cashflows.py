"""Every flow of some trades, as columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_models.curves import Curves
from aad_models.rates.stubs import StubChanges
from aad_models.rates.swap_book import Periods, offsets_and_owners
from aad_risk.support.arrow import Mask

LEGS = (
    "fixed",
    "floating",
    "second floating",
    "settlement",
    "fee",
    "premium",
    "second fixed",
    "notional",
    "second notional",
)


class Cashflows(NamedTuple):
    """For each flow: the `row` of its trade, its `leg` as a place in `LEGS`, and its days as numbers or 0 for none.

    A coupon's `amount` is notional · accrual · rate, and positive if received. The `rate` includes any spread. A flow
    is `contingent` if it needs an option's exercise or a credit's survival. A trade with none such is worth
    Σ amount · discount.
    """

    row: Indices
    leg: Indices
    start: Indices
    end: Indices
    payment: Indices
    notional: Vector
    accrual: Vector
    rate: Vector
    amount: Vector
    discount: Vector
    contingent: Mask

    @staticmethod
    def single(rows: Indices, leg: str, payment: Indices, amount: Vector, discount: Vector) -> "Cashflows":
        """An amount that accrues over no period, for each of `rows`."""
        no_day = np.zeros(rows.size, np.int64)
        blank = np.full(rows.size, np.nan)
        legs = np.full(rows.size, LEGS.index(leg))
        return Cashflows(rows, legs, no_day, no_day, payment, blank, blank, blank, amount, discount, no_day > 0)

    @staticmethod
    def joined(parts: Sequence["Cashflows"]) -> "Cashflows":
        """All the flows of `parts`, by row and then by the day of payment."""
        no_rows = np.empty(0, np.int64)
        nothing = Cashflows.single(no_rows, "fee", no_rows, np.empty(0), np.empty(0))
        columns = Cashflows(*map(np.concatenate, zip(nothing, *parts, strict=True)))
        order = np.lexsort((columns.leg, columns.payment, columns.row))
        return Cashflows._make(np.asarray(column)[order] for column in columns)


class Coupons(NamedTuple):
    """Lists the legs of some `rows`, whose notionals are `received` (or paid, if negative), on `today`'s `curves`."""

    rows: Indices
    received: Vector
    curves: Curves
    today: int
    contingent: bool = False

    def fixed(self, leg: str, periods: Periods, rates: Vector) -> Cashflows:
        """A leg that pays one of `rates` for each trade."""
        return self._listed(leg, periods, np.repeat(rates, np.diff(periods.offsets)))

    def floating(self, leg: str, periods: Periods, curve: str) -> Cashflows:
        """A leg on the index of `curve`, at its fixings and then its forward rates."""
        start, end = (
            self.curves.projection(curve).log_discount(np.maximum(times, 0.0))
            for times in (periods.known_until, periods.end)
        )
        interest = periods.growth * np.exp(start - end) - 1.0
        for stubs in periods.stubs:
            interest[stubs.period] += StubChanges(self.curves, curve, stubs).change
        rates = interest / (periods.accrual if periods.index_accrual is None else periods.index_accrual)
        return self._listed(leg, periods, rates if periods.spread is None else rates + periods.spread)

    def reversed(self) -> "Coupons":
        """For the leg that goes the other way."""
        return self._replace(received=-self.received)

    def _listed(self, leg: str, periods: Periods, rates: Vector) -> Cashflows:
        owner = offsets_and_owners(np.diff(periods.offsets))[1]
        received = self.received[owner] * (1.0 if periods.notional is None else periods.notional)
        start, end, payment = (
            self.today + np.rint(365.0 * times).astype(np.int64)
            for times in (periods.start, periods.end, periods.payment)
        )
        return Cashflows(
            row=self.rows[owner],
            leg=np.full(owner.size, LEGS.index(leg)),
            start=start,
            end=end,
            payment=payment,
            notional=np.abs(received),
            accrual=periods.accrual,
            rate=rates,
            amount=received * periods.accrual * rates,
            discount=np.exp(self.curves.discounting.log_discount(np.maximum(periods.payment, 0.0))),
            contingent=np.full(owner.size, self.contingent),
        )
