"""When currencies change hands: each pair's spot date, and the dates of its swaps and forwards."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from aad_kernels.arrays import Indices
from aad_models.errors import InputError
from aad_risk.dates.calendars import calendar_named
from aad_risk.dates.conventions import Convention
from aad_risk.dates.days import Tenor
from aad_risk.dates.schedules import tenor_terms

USD = "USD"
# Their days only put them in order.
OVERNIGHT = Tenor(0, 1, "ON")
TOM_NEXT = Tenor(0, 2, "TN")
SPOT_NEXT = Tenor(0, 3, "SN")
# Against the dollar, these settle in one day.
_NEXT_DAY = frozenset({"CAD", "TRY", "PHP", "RUB"})
# For these, a US holiday does not count towards spot. For other currencies it does.
_WAIT_FOR_US = frozenset({"MXN", "CLP", "ARS"})
_LONGEST_LAG = 30


def pair_spelt(text: str) -> tuple[str, str]:
    """The two currencies in EURUSD or EUR/USD."""
    match = re.fullmatch(r"([A-Z]{3})[-/ .]?([A-Z]{3})", text.upper())
    if not match or match[1] == match[2]:
        raise InputError(f"a currency pair is two different currencies, as in EURUSD, not {text!r:.60}")
    return match[1], match[2]


def main_convention(currency: str, conventions: Mapping[str, Convention]) -> Convention:
    """That of a currency's overnight index or, if it has none, of its first."""
    own = [convention for convention in conventions.values() if convention.currency == currency]
    if not own:
        raise InputError(
            f"no index in {currency} has conventions, so its holidays are not known; add one with --conventions "
            "(conventions= in Python)"
        )
    return min(own, key=lambda convention: (not convention.overnight, bool(convention.yields_to)))


def dating_convention(first: Convention, second: Convention) -> Convention:
    """What dates both legs of a cross-currency swap, counting from spot: both calendars, and the first leg's lag."""
    calendar = "+".join(sorted({first.calendar, second.calendar}))
    return Convention(currency=second.currency, calendar=calendar, spot_lag=0, payment_lag=first.payment_lag)


def leg_convention(index: Convention) -> Convention:
    """That of an index's leg in a cross-currency swap. An overnight index pays quarterly."""
    if not index.overnight:
        return index
    return dataclasses.replace(index, floating_months=3, period_days=0)


class PairDates:
    """The dates of two currencies. Every delivery is on a business day of both and of the dollar."""

    def __init__(self, first: str, second: str, conventions: Mapping[str, Convention]) -> None:
        pair = {first, second}
        names = {currency: main_convention(currency, conventions).calendar for currency in sorted(pair - {USD})}
        self.calendar = calendar_named("+".join(sorted({*names.values(), "US-FED"})))
        self._lag = 1 if USD in pair and pair & _NEXT_DAY else 2
        self._counted = [
            calendar_named(f"{name}+US-FED" if currency in _WAIT_FOR_US else name) for currency, name in names.items()
        ]

    def spot(self, traded: Indices) -> Indices:
        """The lag is counted in each currency but the dollar, and spot is the first day of delivery from then on."""
        latest = np.max([calendar.shift(traded, self._lag) for calendar in self._counted], axis=0)
        return self.calendar.shift(latest, 0)

    def fixing(self, delivery: Indices) -> Indices:
        """The last business day whose spot rate is delivered by each of these days."""
        days = np.arange(delivery.min() - _LONGEST_LAG, delivery.max())
        for calendar in self._counted:
            days = days[calendar.shift(days, 0) == days]
        return days[self.spot(days).searchsorted(delivery, side="right") - 1]

    def after(self, spot: Indices, months: Indices, days: Indices) -> Indices:
        """Modified following, and from a month's last business day to another's. Days and weeks are following."""
        ends = tenor_terms(self.calendar, spot, months, days).end
        return np.where(months > 0, self.calendar.adjust(ends), self.calendar.shift(ends, 0))

    def swap_days(self, today: int, tenor: Tenor) -> tuple[int, int]:
        """The near and the far day of an FX swap."""
        traded = np.array([today])
        spot = self.spot(traded)
        tomorrow = self.calendar.shift(traded, 1)
        if tenor == OVERNIGHT:
            return today, tomorrow.item()
        if tenor in (TOM_NEXT, SPOT_NEXT):
            near = tomorrow if tenor == TOM_NEXT else spot
            return near.item(), self.calendar.shift(near, 1).item()
        return spot.item(), self.after(spot, np.array([tenor.months]), np.array([tenor.days])).item()
