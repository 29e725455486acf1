"""Past values of the indices."""

from dataclasses import dataclass, field
from datetime import date

from aad_models.errors import InputError
from aad_risk.conventions import Convention
from aad_risk.dates import accruals


@dataclass(frozen=True, eq=False)
class Fixings:
    """Rates as decimals, by curve name and date. `read_fixings` makes one."""

    rates: dict[str, dict[date, float]] = field(default_factory=dict, repr=False)

    def rate(self, curve: str, day: date) -> float:
        """The fixing, which must be there."""
        try:
            return self.rates[curve][day]
        except KeyError:
            advice = "add it to the fixings" if curve in self.rates else f"the fixings are for {', '.join(self.rates)}"
            advice = advice if self.rates else "give fixings with --fixings (fixings= in Python)"
            raise InputError(f"the {curve} fixing of {day} is missing; {advice}") from None

    def growth(self, curve: str, convention: Convention, start: date, end: date) -> float:
        """Π (1 + rate · accrual) over the business days from `start` up to `end`."""
        days = [start]
        while days[-1] < end:
            days.append(convention.days.shift(days[-1], 1))
        growth = 1.0
        for day, accrual in zip(days, accruals(convention.floating_day_count, days).tolist(), strict=False):
            growth *= 1.0 + self.rate(curve, day) * accrual
        return growth
