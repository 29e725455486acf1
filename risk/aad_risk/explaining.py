"""Why a book's value changed from one market to another."""

import datetime
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from aad_models.errors import InputError, collected_warnings
from aad_models.rates.swaption import Bermudan
from aad_risk.book import DEFAULT_REVERSION, Book, book_on, some_of
from aad_risk.dates import model_time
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


def _events(old: Book, new: Book) -> Iterator[str]:
    """Notes on the trades that ended between the two days, or passed an exercise date."""
    elapsed, found = model_time(old.date, new.date), defaultdict(list)
    for before, after in zip(old.positions, new.positions, strict=True):
        if before.product is not None and after.product is None:
            found["ended in between, so all of the value leaves under time; book what was exercised"].append(before)
        elif isinstance(before.product, Bermudan) and before.product.exercise_times[0] < elapsed:
            found["an exercise date passed, and is taken as not exercised"].append(before)
    for event, positions in found.items():
        yield f"{some_of([position.trade.id for position in positions])}: {event}."


def explain_book(book: Book, new: Market, reversion: float) -> ExplainReport:
    """`explain` for a book that has been read on the old market."""
    if new.date < book.date:
        raise InputError(f"the new market, of {new.date}, is older than the old one, of {book.date}; swap them")
    book.problems.check()
    trades, rolled = [position.trade for position in book.positions], _rolled(book.market, new.date)
    start, later = book.price(reversion=reversion).pv, Book(trades, new, book.fixings, keep_going=False)
    end = later.price(reversion=reversion).pv
    quoted = dict(zip((quote.identity for quote in new.instruments.quotes), new.values.tolist(), strict=True))
    quotes = rolled.instruments.quotes
    moves = (
        np.array([quoted.get(quote.identity, value) for quote, value in zip(quotes, rolled.values, strict=True)])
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
    alone = quoted.keys() ^ {quote.identity for quote in quotes}
    unmatched = sorted(
        f"{quote.curve} {quote.label}" + f" with a shift of {quote.shift:.2%}" * bool(quote.shift)
        for quote in (*quotes, *new.instruments.quotes)
        if quote.identity in alone
    )
    notes = [f"Only one market quotes {some_of(unmatched)}; what that changes is unexplained."] if unmatched else []
    return ExplainReport(book, new.date, start, end, parts, [*notes, *_events(book, later)])


def explain(
    old_market: Market | Source,
    new_market: Market | Source,
    trades: Book | Source,
    fixings: Fixings | Source | None = None,
    *,
    reversion: float = DEFAULT_REVERSION,
) -> ExplainReport:
    """What `aad explain` does: each trade's change in value as time, delta, gamma, vega, credit and the rest.

    Tenors and at-the-money rates in `trades` are settled on the old market.
    """
    new = new_market if isinstance(new_market, Market) else read_market(new_market)
    return explain_book(book_on(old_market, trades, fixings), new, reversion)
