"""Standard CDS contracts, and the quotes of each credit."""

import functools
from datetime import date, timedelta

import numpy as np

from aad_calibration.hazard import CdsQuotes
from aad_models.credit.cds import Cds, CdsBook
from aad_models.errors import InputError
from aad_models.rates.swap import Leg
from aad_risk.dates import Tenor, accruals, calendar_named, cds_dates, cds_maturity, model_time, model_times
from aad_risk.quotes import Quote

_DAY = timedelta(1)


@functools.lru_cache(4096)
def _premium(today: date, start: date | None, end: date) -> tuple[Leg, float]:
    """The periods, and the fraction accrued. A day's protection runs to its end, so a period ends the day before."""
    dates = cds_dates(start or today, end)
    first = (start or today) + _DAY
    # A coupon that is paid on the step-in date stays with the previous holder.
    dates = [day for day, after in zip(dates[:-1], [*dates[1:-1], end + _DAY], strict=True) if after > first] + [
        end + _DAY
    ]
    if start is not None:
        # The buyer of a forward contract is refunded what has accrued by then, which leaves a short first period.
        dates[0] = first
    payments = [*dates[1:-1], calendar_named("WeekendsOnly").shift(end, 0)]
    times = model_times(today, [day - _DAY for day in dates])
    leg = Leg(times[:-1], times[1:], model_times(today, payments), accruals("ACT/360", dates))
    return leg, max((first - dates[0]).days, 0) / 360


def standard_cds(today: date, start: date | None, end: date, rate: float, **terms: object) -> Cds:
    """The standard contract to `end`, with protection from today or from a later `start`."""
    leg, accrued = _premium(today, start, end)
    settlement = model_time(today, calendar_named("WeekendsOnly").shift(today, 3))
    return Cds(leg, rate, accrual_bias=1 / 730, accrued=accrued, settlement=settlement, **terms)  # type: ignore[arg-type]


def maturity(traded: date, tenor: Tenor) -> date:
    """The end of the standard contract with this tenor, under the 2015 roll rule."""
    if tenor.days or tenor.months % 3:
        raise InputError(f"a standard CDS lasts a whole number of quarters, not {tenor}")
    return cds_maturity(traded, tenor.months)


def credit_quotes(today: date, name: str, spreads: list[Quote], recoveries: list[Quote]) -> CdsQuotes:
    """What the hazard curve of a credit is fitted to."""
    if not recoveries:
        raise InputError(
            f"the market has CDS quotes for {name} but no recovery; add a row with the instrument 'recovery'"
        )
    contracts = []
    for quote in spreads:
        try:
            contracts.append(standard_cds(today, None, maturity(today, quote.tenor), quote.value))  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"{quote}: {error}") from None
    book = CdsBook(contracts, [f"{quote.label} ({quote.source})" for quote in spreads])
    return CdsQuotes(book, np.array([quote.value for quote in spreads]), recoveries[0].value, name=name)
