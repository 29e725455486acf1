"""The periods of many swaps, made together. No step loops over trades or coupons."""

from typing import Literal, NamedTuple

import numpy as np

from aad_kernels.arrays import Indices
from aad_risk.dates.calendars import Calendar
from aad_risk.dates.days import MONTH_OF, add_months, day_of_month, in_month, third_wednesday
from aad_risk.support.arrow import Mask

# A roll is a day of the month, or one of these.
NO_ROLL = 0
MONTH_END = 31
IMM = 32

Stub = Literal["short_front", "long_front", "short_back", "long_back"]


class Terms(NamedTuple):
    """The unadjusted `start` and `end` of each swap, and the `roll` on which the periods in between end."""

    start: Indices
    end: Indices
    roll: Indices

    def take(self, rows: Indices) -> "Terms":
        return Terms(self.start[rows], self.end[rows], self.roll[rows])


class Schedules(NamedTuple):
    """Adjusted periods, end to end. Swap s owns those from offsets[s] up to offsets[s + 1]."""

    offsets: Indices
    start: Indices
    end: Indices

    @property
    def owner(self) -> Indices:
        """Whose each period is."""
        return np.repeat(np.arange(self.offsets.size - 1), np.diff(self.offsets))

    def only(self, kept: Mask) -> "Schedules":
        """Some of the periods."""
        if kept.all():
            return self
        places = np.flatnonzero(kept)
        return Schedules(places.searchsorted(self.offsets), self.start[places], self.end[places])


def tenor_terms(calendar: Calendar, start: Indices, months: Indices, days: Indices) -> Terms:
    """Swaps of these lengths. Whole months from a month's last business day roll on month ends."""
    end = add_months(start, months) + days
    month_ends = (months > 0) & (days == 0) & calendar.ends_month(start)
    end = np.where(month_ends, in_month(MONTH_OF[end], MONTH_END), end)
    # Modified following could leave a few days with no length.
    end = np.where((months == 0) & (days < 7), calendar.shift(end, 0), end)
    return Terms(start, end, np.where(month_ends, MONTH_END, NO_ROLL))


def with_rolls(calendar: Calendar, terms: Terms, months: int) -> Terms:
    """Give a roll to the swaps that have none: the day of their end, as a rule.

    An end that whole periods of `months` from the start reach, or adjust to, is an adjusted date and no reason for a
    stub. Such a swap rolls on the day of its start.
    """
    elapsed = MONTH_OF[terms.end] - MONTH_OF[terms.start]
    reached = add_months(terms.start, elapsed)
    regular = (terms.roll == NO_ROLL) & (elapsed > 0) & (elapsed % months == 0)
    regular &= (reached == terms.end) | (calendar.adjust(reached) == terms.end)
    roll = np.where(terms.roll == NO_ROLL, day_of_month(np.where(regular, terms.start, terms.end)), terms.roll)
    return Terms(terms.start, np.where(regular, reached, terms.end), roll)


def _roll_dates(calendar: Calendar, months: Indices, roll: Indices) -> Indices:
    days = in_month(months, roll)
    if (imm := roll == IMM).any():
        days[imm] = third_wednesday(months[imm])
    return calendar.adjust(days)


def _inner_dates(calendar: Calendar, terms: Terms, months: Indices | int, stub: Stub) -> tuple[Indices, Indices]:
    """How many roll dates lie between each start and end, and the month of the first."""
    backward = stub.endswith("front")
    direction = -1 if backward else 1
    anchor = MONTH_OF[terms.end if backward else terms.start]
    far_end = calendar.adjust(terms.start if backward else terms.end)
    count = (MONTH_OF[terms.end] - MONTH_OF[terms.start]) // months
    # Only the furthest roll date can fall on or beyond the far end, since adjusting keeps a date in its month.
    room = direction * (far_end - _roll_dates(calendar, anchor + direction * count * months, terms.roll))
    count = count - (room <= 0)
    if stub.startswith("long"):
        count = count - (room != 0)
    count = np.maximum(count, 0)
    return count, anchor - count * months if backward else anchor + months


def schedules(calendar: Calendar, terms: Terms, months: Indices | int, stub: Stub = "short_front") -> Schedules:
    """Periods of `months`, modified following. They are counted from the end for a front stub, else from the start."""
    inner, first_month = _inner_dates(calendar, terms, months, stub)
    sizes = inner + 1
    offsets = np.append(0, np.cumsum(sizes))
    steps = months if isinstance(months, int) else np.repeat(months, sizes)
    end_months = np.repeat(first_month - offsets[:-1] * months, sizes) + np.arange(offsets[-1]) * steps
    last = offsets[1:] - 1
    end_months[last] = MONTH_OF[terms.end]
    end = _roll_dates(calendar, end_months, np.repeat(terms.roll, sizes))
    end[last] = calendar.adjust(terms.end)
    start = np.roll(end, 1)
    start[offsets[:-1]] = calendar.adjust(terms.start)
    return Schedules(offsets, start, end)


def has_short_stub(calendar: Calendar, terms: Terms, months: int, days: int) -> Mask:
    """Whether the first of several periods, counted back from the end, lasts under `days`."""
    inner, first_month = _inner_dates(calendar, terms, months, "short_front")
    return (inner > 0) & (_roll_dates(calendar, first_month, terms.roll) - calendar.adjust(terms.start) < days)
