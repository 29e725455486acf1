"""From dates to the year fractions that models take."""

import functools
from datetime import date

from aad_models.rates.swap import Leg, Swap
from aad_risk.conventions import Convention
from aad_risk.dates import Tenor, accruals, model_time, model_times
from aad_risk.fixings import Fixings


class Scheduler:
    """Resolves the swaps of one curve on one day. Without `fixings`, as for quotes, every coupon is projected."""

    def __init__(self, curve: str, convention: Convention, today: date, fixings: Fixings | None = None) -> None:
        self.curve, self.convention, self.today, self._fixings = curve, convention, today, fixings
        self.days, self.spot = convention.days, convention.spot(today)
        # Trades with the same dates share their legs.
        self.legs = functools.cache(self._legs)
        self._growth = functools.cache((fixings or Fixings()).growth)

    def single_period(self, start: date, end: date, rate: float) -> Swap:
        """A deposit, FRA or future."""
        times = model_times(self.today, [start, end])
        leg = Leg(times[:1], times[1:], accrual=accruals(self.convention.floating_day_count, [start, end]))
        return Swap(leg, leg, rate, curve=self.curve)

    def par_swap(self, start: date, tenor: Tenor, rate: float) -> Swap:
        """A quoted swap, or that of a quoted swaption."""
        end, month_ends = self.days.unadjusted_end(start, tenor), self.days.rolls_on_month_ends(start, tenor)
        return Swap(*self.legs(start, end, month_ends), rate, curve=self.curve)

    def notice(self, start: date) -> date:
        """The day on which a period that starts on `start` is fixed, or an option on it is exercised."""
        return self.days.shift(start, -self.convention.spot_lag)

    def last_payment(self, end: date) -> date:
        """When a swap with this unadjusted end is over."""
        return self.days.shift(self.days.adjust(end), self.convention.payment_lag)

    def _legs(self, start: date, end: date, month_ends: bool, first: date = date.min) -> tuple[Leg, Leg]:
        """The fixed and floating periods that are still to be paid, and start on `first` or later."""
        terms = self.convention
        dates = self._unpaid(start, end, terms.fixed_months, month_ends, first)
        fixed = self._leg(dates, terms.fixed_day_count)
        if terms.floating_months != terms.fixed_months:
            dates = self._unpaid(start, end, terms.floating_months, month_ends, first)
        elif terms.overnight and dates[0] >= self.today:
            # A floating leg's accruals are never used, so nothing tells the two apart.
            return fixed, fixed
        return fixed, self._leg(dates, terms.floating_day_count, floating=True)

    def _unpaid(self, start: date, end: date, months: int, month_ends: bool, first: date) -> list[date]:
        dates, skipped = self.days.schedule(start, end, months, month_ends), 0
        while dates[skipped] < first or self.days.shift(dates[skipped + 1], self.convention.payment_lag) <= self.today:
            skipped += 1
        return dates[skipped:]

    def _leg(self, dates: list[date], day_count: str, floating: bool = False) -> Leg:
        terms, times, fractions = self.convention, model_times(self.today, dates), accruals(day_count, dates)
        payments = model_times(self.today, [self.days.shift(day, terms.payment_lag) for day in dates[1:]])
        leg = Leg.trusted(times[:-1], times[1:], payments, fractions, terms.overnight)
        for i, start in enumerate(dates[:-1] if floating and self._fixings else ()):
            if (start if terms.overnight else self.notice(start)) >= self.today:
                break
            if terms.overnight:
                until = min(dates[i + 1], self.days.shift(self.today, 0))
                leg.growth[i] = self._growth(self.curve, terms, start, until)
            else:
                until = dates[i + 1]
                leg.growth[i] = 1.0 + fractions[i] * self._fixings.rate(self.curve, self.notice(start))  # type: ignore[union-attr]
            leg.known_until[i] = model_time(self.today, until)
        return leg
