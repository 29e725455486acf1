"""What the trades on a rate curve share: their index, and the dates of their swaps."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_models.errors import InputError, warn
from aad_models.rates.swap import Swap
from aad_models.rates.swap_book import SwapColumns
from aad_risk.dates.days import MONTH_OF, add_months, as_date, in_month
from aad_risk.dates.schedules import MONTH_END, Terms, has_short_stub, tenor_terms
from aad_risk.market.fits.rate_curve import curve_node
from aad_risk.market.fits.vol_matrix import vols_node
from aad_risk.market.legs import SwapLegs, ends_too_soon
from aad_risk.tables.words import curve_named
from aad_risk.trades.columns import Spans
from aad_risk.trades.kind import TradeKind

_SHORTEST_STUB = 7


class OnIndex(TradeKind):
    """Trades that are, or that deliver, a fixed rate against a curve's index."""

    sides: ClassVar[Mapping[str, str]] = {
        "pay": "payer payfixed p",
        "receive": "receiver rec receivefixed recfixed r rcv",
    }

    def settle(self) -> None:
        instruments = self.market.instruments
        self.curve = curve = curve_named(self.curve, instruments.conventions) or self.curve
        instruments.discounting(curve)
        if curve not in instruments.conventions:
            raise InputError(f"a {self.name} needs a rate curve, but {curve} is a credit")
        self.index = instruments.index(curve, self.fixings)
        self.currency = currency = self.index.convention.currency
        self.needs = (curve_node(curve), vols_node(curve)) if self.is_option else (curve_node(curve),)
        stated = self.trades.currency
        self.faults.add(
            stated.mask(lambda text: text not in ("", currency)),
            lambda row: f"its currency is {stated[row]}, but {curve} is in {currency}",
        )
        self.terms = self.index.rolled(self._terms(self._starts()))
        self.start, self.end, self.roll = self.terms
        self.ended = self.last_days()
        if self.is_option and (live := self.live).size:
            with self.faults.catching(live):
                instruments.fitter(vols_node(curve))
        self._warn_of_short_stubs()

    def _starts(self) -> Indices:
        """A tenor runs from spot, or for an option is the time to its expiry."""
        calendar = self.index.calendar
        lag = self.index.convention.spot_lag
        given = Spans(self.trades.start)
        spot = calendar.shift(self.traded, lag)
        if not given.is_tenor.any():
            forward = spot
        elif self.is_option:
            months, days = given.lengths(self.traded, self.faults)
            forward = calendar.shift(calendar.adjust(add_months(self.traded, months) + days), lag)
        else:
            forward = calendar.adjust(tenor_terms(calendar, spot, *given.lengths(spot, self.faults)).end)
        return np.where(given.is_tenor, forward, np.where(given.day > 0, given.day, spot))

    def _terms(self, start: Indices) -> Terms:
        calendar = self.index.calendar
        given = Spans(self.trades.end)
        end = given.day
        roll = self.trades.roll
        if given.is_tenor.any():
            counted = tenor_terms(calendar, start, *given.lengths(start, self.faults))
            end = np.where(given.is_tenor, counted.end, end)
            roll = np.where(roll > 0, roll, counted.roll)
        month_ends = roll == MONTH_END
        self.faults.add(
            month_ends & ~calendar.ends_month(end),
            lambda row: f"roll=eom needs an end on a month's last business day, but it ends on {as_date(end[row])}",
        )
        terms = Terms(start, np.where(month_ends, in_month(MONTH_OF[end], MONTH_END), end), roll)
        empty = calendar.adjust(terms.end) <= calendar.adjust(start)
        self.faults.add(empty, lambda row: ends_too_soon(terms, row))
        # A trade that has a fault still goes through the steps that follow, so it gets some length.
        return terms._replace(end=np.where(empty, start + 30, terms.end))

    def _warn_of_short_stubs(self) -> None:
        convention = self.index.convention
        live = self.live
        terms = self.terms.take(live)
        lengths = {convention.fixed_months, convention.floating_months}
        short = np.any([has_short_stub(self.index.calendar, terms, n, _SHORTEST_STUB) for n in lengths], axis=0)
        if short.any():
            warn(
                f"a first period of under {_SHORTEST_STUB} days, counted back from the end, suggests a wrong start or "
                f"end: {self.trades.named(live[short])}"
            )

    def last_days(self) -> Indices:
        """The day of the last payment of each trade that is over, and 0 for the others."""
        paid = self.index.payment(self.index.calendar.adjust(self.end))
        return np.where(paid <= self.today, paid, 0)

    def legs(self, rows: Indices) -> SwapLegs:
        """What is left of these trades' swaps."""
        return self.index.legs(self.terms.take(rows), faults=self.faults.of(rows))

    def par_rates(self, rows: Indices) -> Vector:
        return self.legs(rows).unit_swaps(self.curve).par_rates(self.market.curves(self.curve).model)

    def positions(self, rows: Indices) -> Vector:
        """The swaps' notionals, positive for a payer. To be short of a swap is to have its other side."""
        return self.trades.notional[rows] * self.sign[rows] * (1.0 if self.is_option else self.holding[rows])

    def swap_columns(self, legs: SwapLegs, rows: Indices) -> SwapColumns:
        """These trades' swaps, given their legs."""
        return SwapColumns(legs.fixed, legs.floating, self.rate[rows], self.positions(rows), self.curve)

    def swaps(self, rows: Indices) -> list[Swap]:
        """The same as objects."""
        pairs = self.legs(rows).pairs(self.index.convention.overnight)
        return [
            Swap(*pair, rate, side="pay" if position > 0.0 else "receive", notional=abs(position), curve=self.curve)
            for pair, rate, position in zip(pairs, self.rate[rows].tolist(), self.positions(rows).tolist(), strict=True)
        ]
