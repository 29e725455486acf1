"""Market conventions, as data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from types import MappingProxyType

from aad_models import checks
from aad_risk.dates import DAY_COUNTS, Calendar, calendar_named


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
        calendar_named(self.calendar)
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
        """When a swap that is traded on `day` starts."""
        return self.days.shift(day, self.spot_lag)


_EUR_OVERNIGHT = Convention(currency="EUR", calendar="TARGET", payment_lag=1)
_EURIBOR = Convention(currency="EUR", calendar="TARGET", fixed_day_count="30/360", overnight=False)

CONVENTIONS: Mapping[str, Convention] = MappingProxyType(
    {
        "USD-SOFR": Convention(currency="USD", calendar="US-SOFR", payment_lag=2),
        "EUR-ESTR": _EUR_OVERNIGHT,
        "EUR-EONIA": _EUR_OVERNIGHT,
        "GBP-SONIA": Convention(
            currency="GBP", calendar="UK", spot_lag=0, fixed_day_count="ACT/365F", floating_day_count="ACT/365F"
        ),
        "EUR-EURIBOR-3M": replace(_EURIBOR, floating_months=3),
        "EUR-EURIBOR-6M": replace(_EURIBOR, floating_months=6),
    }
)


def with_own(conventions: Mapping[str, Convention] | None) -> dict[str, Convention]:
    """The shipped conventions and a user's own, by curve name."""
    checks.instance("conventions", conventions or {}, Mapping)
    for name, convention in (conventions or {}).items():
        checks.instance("a curve's name", name, str)
        checks.instance(f"the convention of {name}", convention, Convention)
    return {**CONVENTIONS, **(conventions or {})}
