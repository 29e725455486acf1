"""From dates to the year fractions that models take, for the swaps on one index."""

import itertools
import math
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_models.errors import InputError
from aad_models.rates.swap import Leg
from aad_models.rates.swap_book import Periods, SwapColumns
from aad_risk.dates.conventions import Convention
from aad_risk.dates.days import Tenor, accruals, as_date, day_column, day_number, model_times, too_long
from aad_risk.dates.schedules import Schedules, Terms, schedules, tenor_terms, with_rolls
from aad_risk.market.fixings import Fixings, PastRates
from aad_risk.support.faults import Faults


class SwapLegs(NamedTuple):
    """Both legs of some swaps."""

    fixed: Periods
    floating: Periods

    @staticmethod
    def joined(parts: Sequence["SwapLegs"]) -> "SwapLegs":
        """The swaps of each part in turn."""
        return SwapLegs(_joined([part.fixed for part in parts]), _joined([part.floating for part in parts]))

    def unit_swaps(self, curve: str) -> SwapColumns:
        """Payers of nothing on a notional of 1, which are enough for par rates."""
        count = self.fixed.offsets.size - 1
        return SwapColumns(self.fixed, self.floating, np.zeros(count), np.ones(count), curve)

    def pairs(self, compounded: bool) -> list[tuple[Leg, Leg]]:
        """Each swap's two legs as objects."""
        return list(zip(_each(self.fixed, compounded), _each(self.floating, compounded), strict=True))


def _joined(parts: Sequence[Periods]) -> Periods:
    offsets = np.append(0, np.cumsum(np.concatenate([np.diff(part.offsets) for part in parts])))
    columns = zip(*((p.start, p.end, p.payment, p.accrual, p.growth, p.known_until) for p in parts), strict=True)
    periods = Periods(offsets, *map(np.concatenate, columns))
    if all(part.notional is None for part in parts):
        return periods
    notionals = [np.ones(part.end.size) if part.notional is None else part.notional for part in parts]
    return periods._replace(notional=np.concatenate(notionals))


def _each(periods: Periods, compounded: bool) -> list[Leg]:
    return [
        Leg.trusted(periods, own, compounded) for own in itertools.starmap(slice, itertools.pairwise(periods.offsets))
    ]


def after_tenors(start: Indices, tenors: Sequence[Tenor]) -> tuple[Indices, Indices]:
    """The months and the days of tenors, which must not end past the last date."""
    months = np.array([tenor.months for tenor in tenors], np.int64)
    days = np.array([tenor.days for tenor in tenors], np.int64)
    for row in np.flatnonzero(too_long(start, months, days))[:1].tolist():
        raise InputError(tenors[row].past_the_limit(as_date(start[row])))
    return months, days


class RateIndex:
    """Resolves the swaps of one curve on one day."""

    def __init__(self, curve: str, convention: Convention, today: date, fixings: Fixings) -> None:
        self.curve = curve
        self.convention = convention
        self.calendar = convention.days
        self.today = day_number(today)
        self.spot = self.calendar.shift(day_column(today), convention.spot_lag)
        # Fixings are known up to here.
        self.next_fixing = self.calendar.shift(day_column(today), 0)
        self._fixings = fixings

    @cached_property
    def past(self) -> PastRates:
        return PastRates(self._fixings, self.curve, self.convention)

    def times(self, days: Indices) -> Vector:
        """Model times."""
        return model_times(self.today, days)

    def notice(self, start: Indices) -> Indices:
        """The day on which a period that starts on `start` is fixed, or an option on it is exercised."""
        return self.calendar.shift(start, -self.convention.spot_lag)

    def payment(self, end: Indices) -> Indices:
        """When periods with these adjusted ends are paid."""
        return self.calendar.shift(end, self.convention.payment_lag) if self.convention.payment_lag else end

    def rolled(self, terms: Terms) -> Terms:
        """`terms` with a roll for each swap, which both its legs share."""
        return with_rolls(self.calendar, terms, math.gcd(self.convention.fixed_months, self.convention.floating_months))

    def advance(self, start: Indices, tenor: Tenor) -> Indices:
        """The business day that is `tenor` after one `start`."""
        return self.calendar.adjust(tenor_terms(self.calendar, start, *after_tenors(start, [tenor])).end)

    def periods(self, days: Schedules, payment: Indices, day_count: str) -> Periods:
        """A leg that is projected in full."""
        start = self.times(days.start)
        fractions = accruals(day_count, days.start, days.end)
        return Periods(
            days.offsets, start, self.times(days.end), self.times(payment), fractions, np.ones(start.size), start
        )

    def single_period(self, start: Indices, end: Indices) -> SwapLegs:
        """A deposit, FRA or future."""
        if end[0] <= start[0]:
            raise InputError(
                f"the end, {as_date(end[0])}, must be at least a business day after the start, {as_date(start[0])}"
            )
        leg = self.periods(Schedules(np.arange(2), start, end), end, self.convention.floating_day_count)
        return SwapLegs(leg, leg)

    def quoted_swaps(self, start: Indices, tenors: Sequence[Tenor]) -> SwapLegs:
        """Par swaps, or those of quoted swaptions. Every coupon is projected."""
        terms = tenor_terms(self.calendar, start, *after_tenors(start, tenors))
        for row in np.flatnonzero(self.calendar.adjust(terms.end) <= start)[:1].tolist():
            raise InputError(ends_too_soon(terms, row))
        return self.legs(self.rolled(terms))

    def legs(self, terms: Terms, first: Indices | None = None, faults: Faults | None = None) -> SwapLegs:
        """The periods that are still to be paid, and that start on `first` or later.

        With `faults`, the periods that have fixed take their fixings, and a swap that lacks one gets that fault.
        """
        convention = self.convention
        days = self._unpaid(terms, convention.fixed_months, first)
        fixed = floating = self.periods(days, self.payment(days.end), convention.fixed_day_count)
        if (convention.floating_months, convention.floating_day_count) != (
            convention.fixed_months,
            convention.fixed_day_count,
        ):
            days = self._unpaid(terms, convention.floating_months, first)
            floating = self.periods(days, self.payment(days.end), convention.floating_day_count)
        return SwapLegs(fixed, floating if faults is None else self._with_fixings(floating, days, faults))

    def _unpaid(self, terms: Terms, months: int, first: Indices | None) -> Schedules:
        days = schedules(self.calendar, terms, months)
        kept = self.payment(days.end) > self.today
        return days.only(kept if first is None else kept & (days.start >= first[days.owner]))

    def _with_fixings(self, leg: Periods, days: Schedules, faults: Faults) -> Periods:
        # A period fixes before today if it starts before this.
        unfixed_from = (
            self.next_fixing
            if self.convention.overnight
            else self.calendar.shift(self.next_fixing, self.convention.spot_lag)
        )
        if not (known := np.flatnonzero(days.start < unfixed_from)).size:
            return leg
        growth = leg.growth.copy()
        known_until = leg.known_until.copy()
        own = Faults(known.size)
        until = days.end[known]
        if self.convention.overnight:
            until = np.minimum(until, self.next_fixing)
            growth[known] = self.past.growth(days.start[known], until, own)
        else:
            growth[known] = 1.0 + leg.accrual[known] * self.past.rates(self.notice(days.start[known]), own)
        known_until[known] = self.times(until)
        if (lacking := np.flatnonzero(~own.sound)).size:
            swaps, earliest = np.unique(days.owner[known[lacking]], return_index=True)
            faults.add(swaps, lambda swap: own.error(int(lacking[earliest[swaps.searchsorted(swap)]])))
        return leg._replace(growth=growth, known_until=known_until)


def ends_too_soon(terms: Terms, row: int) -> str:
    """The message for a swap that has no length."""
    return (
        f"the end, {as_date(terms.end[row])}, must be at least a business day after the start, "
        f"{as_date(terms.start[row])}"
    )
