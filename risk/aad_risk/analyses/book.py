"""A book of trades, resolved once and valued on any quotes of its day."""

import copy
import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from aad_kernels.arrays import Indices
from aad_models import checks
from aad_models.errors import InputError, RowWarning, warn
from aad_models.remote import Client
from aad_risk.analyses.gamma import gammas
from aad_risk.analyses.grouping import Grouping, labels_of
from aad_risk.analyses.risk_report import RiskReport
from aad_risk.analyses.valuing import value_trades
from aad_risk.dates.conventions import Convention
from aad_risk.market.fixings import Fixings
from aad_risk.market.fixings_reader import read_fixings
from aad_risk.market.market import Market
from aad_risk.market.plausibility import warn_of_odd_fixings
from aad_risk.market.reader import read_market
from aad_risk.support.faults import Faults
from aad_risk.support.memory import within_memory
from aad_risk.support.notes import noted
from aad_risk.support.problems import MOST_SHOWN, Problems, refuse
from aad_risk.tables.named_columns import named_columns
from aad_risk.tables.sources import Source
from aad_risk.trades.columns import Position, Trades
from aad_risk.trades.kind import Assumptions
from aad_risk.trades.reader import TradeOptions, read_trades
from aad_risk.trades.resolved import Resolved, problems_of

DEFAULT_REVERSION = 0.03


def checked_assumptions(reversion: float) -> Assumptions:
    """A caller's settings, as the kinds of trade take them."""
    return Assumptions(checks.number("the mean reversion", reversion, low=-0.5, high=2.0))


def _subjects(rows: Indices, warning: str) -> Indices:
    """The trades of a batch that a warning is about. A trade that is alone may have had a book made for its fit."""
    return rows[list(warning.rows)] if isinstance(warning, RowWarning) and rows.size > 1 else rows


class Book:
    """Trades with their schedules, fixings and at-the-money rates settled on one day; `read_book` makes one."""

    def __init__(
        self,
        trades: Trades,
        faults: Faults,
        market: Market,
        fixings: Fixings,
        keep_going: bool,
        notes: Sequence[str] = (),
        by: str | None = None,
    ) -> None:
        self.market = market.with_fixings(fixings)
        self.fixings = fixings
        self.keep_going = keep_going
        self._by = by
        with noted() as found, within_memory(f"valuing {trades.source}"):
            self.resolved = Resolved(trades, faults, self.market, fixings, keep_going)
            warn_of_odd_fixings(fixings.rates, market.instruments.quotes, market.date)
        self.problems = self.resolved.problems
        self.notes = [*fixings.notes, *notes, *found]

    @property
    def date(self) -> datetime.date:
        """The day on which it is resolved."""
        return self.market.date

    @cached_property
    def positions(self) -> list[Position]:
        """Each trade with its own product. Valuing the book makes no such objects."""
        return self.resolved.positions()

    def __len__(self) -> int:
        return len(self.resolved)

    def __repr__(self) -> str:
        return f"Book({self.date}, {len(self):,} trades)"

    def risk(
        self,
        market: Market | None = None,
        *,
        reversion: float = DEFAULT_REVERSION,
        gamma: bool = False,
        client: Client | None = None,
        cashflows: bool = False,
        currency: str | None = None,
    ) -> RiskReport:
        """Each trade's value and its risk to every quote, on the book's market or another of the same day.

        `reversion` is the Hull-White mean reversion of Bermudans, as a decimal a year. `gamma` adds the book's second
        derivatives, for two more runs of the trades that each quote moves. `client` is a Dask client whose workers
        share out the work. `cashflows` adds the report's `cashflows` to what it prints and saves. `currency`
        converts every value at today's rate, and adds the risk to that rate.
        """
        assumptions = checked_assumptions(reversion)
        report = self.in_currency(currency)._report(self.checked_market(market), assumptions, True, client)
        report.lists_cashflows = cashflows
        if gamma:
            report.gammas = gammas(report.valued, report.market, assumptions, client)
        return report

    def price(
        self,
        market: Market | None = None,
        *,
        reversion: float = DEFAULT_REVERSION,
        client: Client | None = None,
        currency: str | None = None,
    ) -> RiskReport:
        """The same report with values alone; asking it for risk is an error."""
        return self.in_currency(currency)._report(
            self.checked_market(market), checked_assumptions(reversion), False, client
        )

    def in_currency(self, currency: str | None) -> "Book":
        """The same trades with every value in one currency, such as "USD"; for None, the book as it is."""
        if currency is None:
            return self
        known = sorted({convention.currency for convention in self.market.instruments.conventions.values()})
        checks.choice("the currency", name := str(currency).upper(), known)
        book = copy.copy(self)
        book.resolved = self.resolved.in_currency(name)
        return book

    def on(self, market: Market) -> "Book":
        """The same trades on another market of the same day. No schedule is resolved again."""
        book = copy.copy(self)
        book.market = self.checked_market(market)
        return book

    def checked_market(self, market: Market | None) -> Market:
        """`market` if the book can be valued on it, or the book's own."""
        market = self.market if market is None else market
        if not isinstance(market, Market):
            raise InputError(f"market must be a Market, not a {type(market).__name__}")
        if market.date != self.date:
            raise InputError(
                f"the book is resolved on {self.date}, but the market is of {market.date}; read the book again"
            )
        if market.instruments.conventions != self.market.instruments.conventions:
            raise InputError("the book was resolved under other conventions than this market's; read the book again")
        return market.with_fixings(self.fixings)

    def grouping(self, rows: Indices) -> Grouping | None:
        """The groups of some rows, if the book was read with `by`."""
        if self._by is None:
            return None
        return Grouping.of(self._by, labels_of(self.resolved, self._by).take(rows), self.resolved.currency.take(rows))

    def _report(self, market: Market, assumptions: Assumptions, adjoint: bool, client: Client | None) -> RiskReport:
        trades = self.resolved.trades
        valued, failed = value_trades(self.resolved, market, assumptions, adjoint, client)
        if not self.keep_going:
            # One trade stands for all that fail in the same way.
            refuse(list({str(error): trades.problem(batch.rows[0], error) for batch, error in failed[::-1]}.values()))
        problems = [trades.problem(row, error) for batch, error in failed for row in batch.rows.tolist()]
        failed_rows = np.concatenate([np.empty(0, np.int64), *(batch.rows for batch, _ in failed)])
        warnings = market.doubts(node for part in valued for node in part.batch.all_needs)
        warnings += (
            f"{trades.named(_subjects(part.batch.rows, message))}: {message}"
            for part in valued
            for message in part.warnings
        )
        for message in warnings:
            warn(message)
        notes = [*market.notes, *self.notes, *warnings]
        rows = np.delete(np.arange(len(self)), failed_rows)
        problems = self.problems + problems
        return RiskReport(
            self.resolved, market, valued, rows, problems, notes, assumptions, adjoint, self.grouping(rows)
        )


def assembled(
    get_market: Callable[[], Market],
    get_fixings: Callable[[Mapping[str, Convention] | None], Fixings],
    trades: Source,
    options: TradeOptions,
    keep_going: bool,
) -> Book:
    """Read all three inputs before raising, so that the problems of each are reported together."""
    problems = Problems()
    conventions = read = None
    with problems.at(""):
        market = get_market()
        conventions = market.instruments.conventions
    with problems.at(""):
        fixings = get_fixings(conventions)
    with problems.at(""), noted() as notes, within_memory("reading the trades"):
        read = read_trades(trades, options)
    if problems:
        unread, more = problems_of(*read, MOST_SHOWN) if read else ([], 0)
        refuse(problems + unread, more)
    assert read is not None
    return Book(*read, market, fixings, keep_going, notes, options.by)


def read_book(
    trades: Source,
    market: Market | Source,
    fixings: Fixings | Source | None = None,
    *,
    keep_going: bool = False,
    sheet: str | None = None,
    day_first: bool | None = None,
    rate_unit: Literal["%", "bp", "decimal"] | None = None,
    curve: str | None = None,
    columns: Mapping[str, str] | None = None,
    by: str | None = None,
) -> Book:
    """The trades in a file or DataFrame, resolved on `market`.

    With `keep_going`, trades that cannot be read or valued are listed in the report's `failures` instead of raising.
    `sheet` picks a workbook's sheet, and `day_first` settles dates such as 03/04/2025. `rate_unit` is that of the
    rates that state none; by default the trades' par rates settle it. `curve` serves a file that has no column for
    one. `columns` says which heading holds a field, as in {"notional": "Face Value"}, in any file that is read here.
    With `by`, the heading of a column such as Book, reports also give totals for each of its values.
    """
    files = [] if fixings is None or isinstance(fixings, Fixings) else [fixings]
    with named_columns(columns):
        return assembled(
            lambda: market if isinstance(market, Market) else read_market(market, day_first=day_first),
            lambda own: (
                fixings if isinstance(fixings, Fixings) else read_fixings(*files, day_first=day_first, conventions=own)
            ),
            trades,
            TradeOptions(sheet, day_first, rate_unit, curve, by),
            keep_going,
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
    client: Client | None = None,
    cashflows: bool = False,
    currency: str | None = None,
) -> RiskReport:
    """What `aad risk` does: each trade's value and its risk to every quote, from files or DataFrames."""
    return book_on(market, trades, fixings, keep_going).risk(
        reversion=reversion, gamma=gamma, client=client, cashflows=cashflows, currency=currency
    )
