"""A book of trades, resolved once and valued on any quotes of its day."""

import copy
import datetime
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from aad_models import checks
from aad_models.errors import AadError, InputError, collected_warnings, warn
from aad_models.remote import mapped
from aad_risk.batches import Batch, Valued, batches_of, curves_for, tasks_of, value_batch, value_batches
from aad_risk.conventions import Convention
from aad_risk.credit_trades import CreditTrades
from aad_risk.fixings import Fixings
from aad_risk.gamma import gamma_matrices
from aad_risk.market import Market
from aad_risk.plausibility import warn_of_odd_fixings
from aad_risk.problems import Problem, Problems
from aad_risk.rate_trades import RateTrades
from aad_risk.reading.fixings import read_fixings
from aad_risk.reading.market import read_market
from aad_risk.reading.sheets import Source
from aad_risk.reading.trades import read_trades
from aad_risk.reports.risk import RiskReport
from aad_risk.trades import Position, Trade

DEFAULT_REVERSION = 0.03


def some_of(ids: Sequence[str]) -> str:
    """The first few trades, for a message."""
    return ", ".join(ids[:5]) + (f" and {len(ids) - 5:,} more" if len(ids) > 5 else "")


class Book:
    """Trades with their schedules, fixings and at-the-money rates settled on one day; `read_book` makes one."""

    def __init__(
        self,
        trades: Sequence[Trade],
        market: Market,
        fixings: Fixings,
        keep_going: bool,
        unread: Sequence[Problem] = (),
    ) -> None:
        self.market, self.fixings, self.keep_going = market, fixings, keep_going
        self.positions: list[Position] = []
        self.problems = Problems(unread)
        rates, credits, late = RateTrades(market, fixings), CreditTrades(market), defaultdict(list)
        for trade in trades:
            with self.problems.at(trade.source, trade.id):
                resolver = credits if trade.type.startswith("cds") else rates
                self.positions.append(position := resolver.position(trade))
                if position.product is not None and (curve := resolver.beyond_quotes(position)):
                    late[curve].append(trade.id)
        if not keep_going or not self.positions:
            self.problems.check()
        for curve, ids in late.items():
            warn(f"past the last quote of {curve}, whose last forward or hazard rate is kept: {some_of(ids)}")
        warn_of_odd_fixings(fixings.rates, market.instruments.quotes, market.date)
        self.batches = batches_of(self.positions, range(len(self.positions)))

    @property
    def date(self) -> datetime.date:
        """The day on which it is resolved."""
        return self.market.date

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"Book({self.date}, {len(self):,} trades)"

    def risk(
        self,
        market: Market | None = None,
        *,
        reversion: float = DEFAULT_REVERSION,
        gamma: bool = False,
        client: Any = None,
    ) -> RiskReport:
        """Each trade's value and its risk to every quote, on the book's market or another of the same day.

        `reversion` is the Hull-White mean reversion of Bermudans, as a decimal a year. `gamma` adds the book's second
        derivatives, for two more runs a quote. `client` is a Dask client whose workers share out the trades.
        """
        report = self._report(market, reversion, True, client)
        if gamma:
            report.gammas = gamma_matrices(report, lambda moved: self._report(moved, reversion, True, client))
        return report

    def price(
        self, market: Market | None = None, *, reversion: float = DEFAULT_REVERSION, client: Any = None
    ) -> RiskReport:
        """The same report with values alone; asking it for risk is an error."""
        return self._report(market, reversion, False, client)

    def on(self, market: Market) -> "Book":
        """The same trades on another market of the same day. No schedule is resolved again."""
        book = copy.copy(self)
        book.market = self.checked_market(market)
        return book

    def checked_market(self, market: Market | None) -> Market:
        """`market` if the book can be valued on it, or the book's own."""
        market = self.market if market is None else market
        checks.instance("market", market, Market)
        if market.date != self.date:
            raise InputError(
                f"the book is resolved on {self.date}, but the market is of {market.date}; read the book again"
            )
        if market.instruments.conventions != self.market.instruments.conventions:
            raise InputError("the book was resolved under other conventions than this market's; read the book again")
        return market

    def _report(self, market: Market | None, reversion: float, adjoint: bool, client: Any) -> RiskReport:
        market, reversion = (
            self.checked_market(market),
            checks.number("the mean reversion", reversion, low=-0.5, high=2.0),
        )
        problems, valued = Problems(self.problems), list[Valued]()
        outcomes = mapped(functools.partial(value_batches, market, reversion, adjoint), tasks_of(self.batches), client)
        work = list(zip(self.batches, itertools.chain.from_iterable(outcomes), strict=True))
        for batch, outcome in work:
            if isinstance(outcome, Valued):
                valued.append(outcome)
            elif batch.rows.size > 1 and not self._curves_fail(batch, market):
                # One trade may have failed the whole batch.
                work += [
                    (b, value_batch(b, market, reversion, adjoint))
                    for b in batches_of(self.positions, list(batch.rows), 1)
                ]
            else:
                trades = [self.positions[row].trade for row in batch.rows]
                problems += [Problem(trade.source, trade.id, outcome) for trade in trades]
        if not self.keep_going:
            Problems({str(problem.error): problem for problem in reversed(problems)}.values()).check()
        notes = [
            f"{some_of([self.positions[row].trade.id for row in part.rows])}: {message}"
            for part in valued
            for message in part.warnings
        ]
        for note in notes:
            warn(note)
        return RiskReport(self, market, valued, problems, notes, reversion, adjoint)

    @staticmethod
    def _curves_fail(batch: Batch, market: Market) -> bool:
        try:
            with collected_warnings():
                curves_for(batch, market)
        except AadError:
            return True
        return False


def assembled(
    get_market: Callable[[], Market],
    get_fixings: Callable[[Mapping[str, Convention] | None], Fixings],
    trades: Source,
    keep_going: bool,
    sheet: str | None,
    day_first: bool | None,
) -> Book:
    """Read all three inputs before raising, so that the problems of each are reported together."""
    problems, unread, conventions = Problems(), Problems(), None
    with problems.at(""):
        market = get_market()
        conventions = market.instruments.conventions
    with problems.at(""):
        fixings = get_fixings(conventions)
    with problems.at(""):
        rows = read_trades(trades, sheet, day_first, unread)
    if problems:
        Problems(problems + unread).check()
    return Book(rows, market, fixings, keep_going, unread)


def read_book(
    trades: Source,
    market: Market | Source,
    fixings: Fixings | Source | None = None,
    *,
    keep_going: bool = False,
    sheet: str | None = None,
    day_first: bool | None = None,
) -> Book:
    """The trades in a file or DataFrame, resolved on `market`.

    With `keep_going`, trades that cannot be read or valued are listed in the report's `failures` instead of raising.
    `sheet` picks a workbook's sheet, and `day_first` settles dates such as 03/04/2025.
    """
    files = [] if fixings is None or isinstance(fixings, Fixings) else [fixings]
    return assembled(
        lambda: market if isinstance(market, Market) else read_market(market, day_first=day_first),
        lambda own: (
            fixings if isinstance(fixings, Fixings) else read_fixings(*files, day_first=day_first, conventions=own)
        ),
        trades,
        keep_going,
        sheet,
        day_first,
    )


def book_on(
    market: Market | Source, trades: Book | Source, fixings: Fixings | Source | None, keep_going: bool = False
) -> Book:
    """`trades` as a book on `market`, whether or not they have been read already."""
    if not isinstance(trades, Book):
        return read_book(trades, market, fixings, keep_going=keep_going)
    if fixings is not None or keep_going:
        raise InputError("a Book has been read already; give the fixings and keep_going to read_book")
    return trades.on(market if isinstance(market, Market) else read_market(market))


def risk(
    market: Market | Source,
    trades: Book | Source,
    fixings: Fixings | Source | None = None,
    *,
    reversion: float = DEFAULT_REVERSION,
    gamma: bool = False,
    keep_going: bool = False,
    client: Any = None,
) -> RiskReport:
    """What `aad risk` does: each trade's value and its risk to every quote, from files or DataFrames."""
    return book_on(market, trades, fixings, keep_going).risk(reversion=reversion, gamma=gamma, client=client)
