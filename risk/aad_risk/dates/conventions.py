"""Market conventions, as data."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from types import MappingProxyType
from typing import TypeAlias

from aad_models import checks
from aad_models.errors import InputError
from aad_risk.dates.calendars import Calendar, calendar_named, quantlib_calendar
from aad_risk.dates.days import DAY_COUNTS, as_date, day_column
from aad_risk.support.toml import read_toml


@dataclass(frozen=True, kw_only=True)
class Convention:
    """How the swaps on one index are dated and accrued. Lags are in business days, and periods in months.

    `calendar` is US-SOFR, US-BOND, UK, or the name of a QuantLib calendar such as TARGET or Japan. Day counts are
    ACT/360, ACT/365F, 30/360 (bond basis) or 30E/360. An `overnight` index is compounded and discounts itself.
    Any other is fixed `spot_lag` days before each period, and is discounted on its currency's overnight curve.
    """

    currency: str
    calendar: str
    spot_lag: int = 2
    payment_lag: int = 0
    fixed_months: int = 12
    fixed_day_count: str = "ACT/360"
    floating_months: int = 12
    floating_day_count: str = "ACT/360"
    overnight: bool = True

    def __post_init__(self) -> None:
        checks.instance("currency", self.currency, str)
        checks.instance("calendar", self.calendar, str)
        checks.flags(self, "overnight")
        quantlib_calendar(self.calendar)
        for name in ("spot_lag", "payment_lag"):
            checks.count(name, getattr(self, name), 0, 10)
        for leg in ("fixed", "floating"):
            checks.count(f"{leg}_months", getattr(self, f"{leg}_months"), 1, 12)
            checks.choice(f"{leg}_day_count", getattr(self, f"{leg}_day_count"), DAY_COUNTS)

    @property
    def days(self) -> Calendar:
        """The calendar itself."""
        return calendar_named(self.calendar)

    def spot(self, day: date) -> date:
        """When a swap that is traded on `day` starts: the spot lag's business days later, also from a holiday."""
        return as_date(self.days.shift(day_column(day), self.spot_lag)[0])


# A user's conventions: by curve name, or in a TOML file.
OwnConventions: TypeAlias = Mapping[str, Convention] | str | os.PathLike[str] | None


def _read(path: str | os.PathLike[str], known: Mapping[str, Convention]) -> dict[str, Convention]:
    """The conventions in a file. A table that names a `known` curve changes only the keys that it has."""
    keys = [field.name for field in dataclasses.fields(Convention)]
    conventions = {}
    for name, table in read_toml(path, "conventions").items():
        try:
            if not isinstance(table, dict):
                raise InputError("it must be a table, with keys such as currency and calendar")
            for key in table:
                checks.choice("each key", key, keys)
            table = (dataclasses.asdict(known[name]) if name in known else {}) | table
            if lacking := [key for key in ("currency", "calendar") if key not in table]:
                raise InputError(f"it lacks {' and '.join(lacking)}")
            conventions[name] = Convention(**table)
        except InputError as error:
            raise InputError(f"{path}: [{name}]: {error}") from None
    return conventions


CONVENTIONS: Mapping[str, Convention] = MappingProxyType(_read(Path(__file__).with_suffix(".toml"), {}))


def with_own(conventions: OwnConventions) -> dict[str, Convention]:
    """The shipped conventions and a user's own, by curve name."""
    if isinstance(conventions, str | os.PathLike):
        conventions = _read(conventions, CONVENTIONS)
    checks.instance("conventions", conventions or {}, Mapping)
    for name, convention in (conventions or {}).items():
        checks.instance("a curve's name", name, str)
        checks.instance(f"the convention of {name}", convention, Convention)
    return {**CONVENTIONS, **(conventions or {})}
