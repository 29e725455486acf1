"""Tenors, business days, schedules and day counts. QuantLib does the work; none of its global state is touched."""

import functools
import itertools
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from aad_kernels.arrays import Vector
from aad_models.errors import InputError

FIRST_DATE, LAST_DATE = date(1950, 1, 1), date(2198, 12, 31)
DAY_COUNTS = ("ACT/360", "ACT/365F", "30/360", "30E/360")
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_MARKETS = {"US-SOFR": ql.UnitedStates.SOFR, "US-BOND": ql.UnitedStates.GovernmentBond}


class Tenor(NamedTuple):
    """A length of time in months or in calendar days, and how it is spelt."""

    months: int
    days: int
    text: str

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / 365

    def __str__(self) -> str:
        return self.text

    def after(self, start: date) -> date:
        """`start` plus this tenor, whether or not that is a business day."""
        if start.year + self.years >= LAST_DATE.year:
            raise InputError(f"{self} after {start} is past the limit of {LAST_DATE}")
        return add_months(start, self.months) + timedelta(self.days)


@functools.cache
def from_serial(serial: int) -> date:
    """The date with this number in a spreadsheet, and in QuantLib."""
    return date.fromordinal(serial + _SERIAL_ZERO)


@functools.cache
def _ql(day: date) -> Any:
    return ql.Date(day.toordinal() - _SERIAL_ZERO)


@functools.cache
def _months(count: int) -> Any:
    return ql.Period(count, ql.Months)


def add_months(day: date, months: int) -> date:
    """The same day of a later month, or that month's last."""
    return from_serial((_ql(day) + _months(months)).serialNumber())


def month_end(day: date) -> date:
    """The last calendar day of the month."""
    return from_serial(ql.Date.endOfMonth(_ql(day)).serialNumber())


def model_times(today: date, days: Sequence[date]) -> Vector:
    """ACT/365F from `today`."""
    return (np.fromiter(map(date.toordinal, days), np.float64, len(days)) - today.toordinal()) / 365.0


def model_time(today: date, day: date) -> float:
    """ACT/365F from `today`."""
    return (day - today).days / 365.0


def accruals(day_count: str, boundaries: Sequence[date]) -> Vector:
    """The day count fraction of each period between `boundaries`."""
    if day_count.startswith("ACT"):
        days = np.fromiter(map(date.toordinal, boundaries), np.float64, len(boundaries))
        return (days[1:] - days[:-1]) / (360.0 if day_count == "ACT/360" else 365.0)
    return np.array([_thirty_360(day_count, *period) for period in itertools.pairwise(boundaries)])


@functools.lru_cache(200_000)
def _thirty_360(day_count: str, start: date, end: date) -> float:
    rule = ql.Thirty360.BondBasis if day_count == "30/360" else ql.Thirty360.European
    return float(ql.Thirty360(rule).yearFraction(_ql(start), _ql(end)))


class Calendar:
    """The business days of a market."""

    def __init__(self, name: str) -> None:
        kind = getattr(ql, {"UK": "UnitedKingdom"}.get(name, name), None)
        try:
            self._days = ql.UnitedStates(_MARKETS[name]) if name in _MARKETS else kind()  # type: ignore[misc]
        except (TypeError, AttributeError):
            self._days = None
        if not isinstance(self._days, ql.Calendar):
            raise InputError(f"unknown calendar {name!r}: use US-SOFR, US-BOND, UK, or a QuantLib name such as TARGET")
        # A large book asks about the same days again and again.
        self.shift, self.adjust = functools.cache(self._shift), functools.cache(self._adjust)

    def _shift(self, day: date, business_days: int) -> date:
        """`business_days` later or earlier; for 0, the day itself or else the next business day."""
        return from_serial(self._days.advance(_ql(day), business_days, ql.Days).serialNumber())

    def _adjust(self, day: date) -> date:
        """Modified following."""
        return from_serial(self._days.adjust(_ql(day), ql.ModifiedFollowing).serialNumber())

    def ends_month(self, day: date) -> bool:
        """Whether no business day follows in the month."""
        return self.shift(day, 1).month != day.month

    def rolls_on_month_ends(self, start: date, tenor: Tenor) -> bool:
        """The month-end rule: it holds for whole months counted from a month's last business day."""
        return tenor.months > 0 and not tenor.days and self.ends_month(start)

    def unadjusted_end(self, start: date, tenor: Tenor) -> date:
        """Where a schedule of this length counts back from."""
        end = tenor.after(start)
        if tenor.years < 7 / 365:
            # Modified following could leave a few days with no length.
            return self.shift(end, 0)
        return month_end(end) if self.rolls_on_month_ends(start, tenor) else end

    def advance(self, start: date, tenor: Tenor) -> date:
        """The business day that is `tenor` after `start`."""
        return self.adjust(self.unadjusted_end(start, tenor))

    def schedule(self, start: date, end: date, months: int, month_ends: bool) -> list[date]:
        """Period boundaries counted back from the unadjusted `end`, with a short first stub."""
        start = self.adjust(start)
        if self.adjust(end) <= start:
            raise InputError(f"the end, {end}, must be at least a business day after the start, {start}")
        rule, period = ql.ModifiedFollowing, _months(months)
        dates = ql.Schedule(
            _ql(start), _ql(end), period, self._days, rule, rule, ql.DateGeneration.Backward, month_ends
        )
        return [start, *(day for each in dates.dates() if (day := from_serial(each.serialNumber())) > start)]


calendar_named = functools.cache(Calendar)


def cds_dates(traded: date, end: date) -> list[date]:
    """The quarterly accrual dates of a standard CDS, from the last one by `traded`, and then its unadjusted `end`."""
    terms = ql.Period(3, ql.Months), ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False
    dates = [from_serial(day.serialNumber()) for day in ql.Schedule(_ql(traded), _ql(end) + 100, *terms).dates()]
    return [day for day in dates if day < end] + [end]


def cds_maturity(traded: date, months: int) -> date:
    """The 2015 rule: maturities roll in March and September."""
    return from_serial(
        ql.cdsMaturity(_ql(traded), ql.Period(months, ql.Months), ql.DateGeneration.CDS2015).serialNumber()
    )
