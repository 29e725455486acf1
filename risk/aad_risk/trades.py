"""A trade as it is booked, and as it is resolved for a model."""

from datetime import date
from typing import Any, NamedTuple

from aad_risk.dates import Tenor


class Trade(NamedTuple):
    """A row of a trades file. An empty `start` is None, and so is an at-the-money `rate`."""

    id: str
    type: str
    curve: str
    side: str
    notional: float
    start: date | Tenor | None
    end: date | Tenor
    rate: float | None
    short: bool = False
    counterparty: str = ""
    month_ends: bool = False
    currency: str = ""
    source: str = ""


class Position(NamedTuple):
    """A `trade` whose dates, rate and currency are settled, and its `product`: None once nothing is left of it."""

    trade: Trade
    product: Any
    note: str = ""
