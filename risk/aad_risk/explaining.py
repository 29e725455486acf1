"""Why a book's value changed from one market to another."""

import datetime

import numpy as np

from aad_models.errors import InputError, collected_warnings
from aad_risk.book import DEFAULT_REVERSION, Book, read_book, some_of
from aad_risk.fixings import Fixings
from aad_risk.gamma import ladder_change
from aad_risk.instruments import Instruments
from aad_risk.market import BASIS_POINT, Market
from aad_risk.quotes import RATES
from aad_risk.reading.market import read_market
from aad_risk.reading.sheets import Source
from aad_risk.reports.explain import ExplainReport


def _rolled(old: Market, day: datetime.date) -> Market:
    """The old quotes, as if they were quoted on a later day. Those with a date that has passed are left out."""
    if day == old.date:
        return old
    pairs = zip(old.instruments.quotes, old.values.tolist(), strict=True)
    quotes = [
        q._replace(value=value) for q, value in pairs if not isinstance(q.expiry, datetime.date) or q.expiry >= day
    ]
    return Market(Instruments(day, quotes, old.instruments.conventions))


def explain_book(book: Book, new: Market, reversion: float) -> ExplainReport:
    """`explain` for a book that has been read on the old market."""
    if new.date < book.date:
        raise InputError(f"the new market, of {new.date}, is older than the old one, of {book.date}; swap them")
    trades, rolled = [position.trade for position in book.positions], _rolled(book.market, new.date)
    start, later = book.price(reversion=reversion).pv, Book(trades, new, book.fixings, keep_going=False)
    end = later.price(reversion=reversion).pv
    quoted = dict(zip((quote.key for quote in new.instruments.quotes), new.values.tolist(), strict=True))
    quotes = rolled.instruments.quotes
    moves = (
        np.array([quoted.get(quote.key, value) for quote, value in zip(quotes, rolled.values, strict=True)])
        - rolled.values
    )
    with collected_warnings():
        unmoved = later.risk(rolled, reversion=reversion)
    curvature = ladder_change(lambda market: later.risk(market, reversion=reversion).per_bp, rolled, moves)
    kinds = np.array(
        ["delta" if q.instrument in RATES else "vega" if q.instrument.endswith("vol") else "credit" for q in quotes]
    )
    first = {kind: unmoved.per_bp @ (moves * (kinds == kind)) / BASIS_POINT for kind in ("delta", "vega", "credit")}
    parts = {
        "time": unmoved.pv - start,
        "delta": first["delta"],
        "gamma": 0.5 * curvature @ moves / BASIS_POINT,
    } | first
    unmatched = sorted(" ".join(filter(None, key)) for key in quoted.keys() ^ {quote.key for quote in quotes})
    notes = [f"Only one market quotes {some_of(unmatched)}; what that changes is unexplained."] if unmatched else []
    return ExplainReport(book, new.date, start, end, parts, notes)


def explain(
    old_market: Market | Source,
    new_market: Market | Source,
    trades: Source,
    fixings: Fixings | Source | None = None,
    *,
    reversion: float = DEFAULT_REVERSION,
) -> ExplainReport:
    """What `aad explain` does: each trade's change in value as time, delta, gamma, vega, credit and the rest.

    Tenors and at-the-money rates in `trades` are settled on the old market.
    """
    new = new_market if isinstance(new_market, Market) else read_market(new_market)
    return explain_book(read_book(trades, old_market, fixings), new, reversion)
