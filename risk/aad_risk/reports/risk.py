"""Values and ladders of a book."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models.credit.cds import Cds
from aad_models.errors import InputError
from aad_risk.batches import Valued
from aad_risk.market import QUOTE_COLUMNS, Market
from aad_risk.problems import Problem
from aad_risk.reports.ladders import MOST_COLUMNS, gamma_displays, ladder_displays
from aad_risk.reports.report import Columns, Display, Report, quote_columns, texts
from aad_risk.trades import Position

if TYPE_CHECKING:
    import pandas as pd

    from aad_risk.book import Book

MOST_ROWS = 200


class RiskReport(Report):
    """Each trade's value, and its change for a rise of one basis point in each quote, in the trade's currency."""

    def __init__(
        self,
        book: "Book",
        market: Market,
        valued: Sequence[Valued],
        problems: Sequence[Problem],
        notes: Sequence[str],
        reversion: float,
        has_risk: bool,
    ) -> None:
        super().__init__(market.date, problems, notes)
        self.book, self.market, self.valued, self.reversion = book, market, valued, reversion
        self.gammas: dict[str, Matrix] = {}
        self._has_risk, self.title = has_risk, "Values and risk" if has_risk else "Values"
        kinds = {book.positions[part.rows[0]].trade.type for part in valued}
        if kinds & {"swaption", "bermudan", "cds_option"}:
            self.notes.append("Every strike takes the at-the-money volatility.")
        if "bermudan" in kinds:
            self.notes.append(
                f"Bermudans use Hull-White with a mean reversion of {reversion * 100:g}%, fitted to their co-terminal "
                "swaptions; their risk includes that fit."
            )

    @cached_property
    def _rows(self) -> Indices:
        """The book's rows that have a value."""
        if not (failed := {problem.place for problem in self.problems}):
            return np.arange(len(self.book))
        return np.flatnonzero([position.trade.source not in failed for position in self.book.positions])

    @property
    def _with_ladders(self) -> Sequence[Valued]:
        if not self._has_risk:
            raise InputError("this report has values alone; call risk() instead of price()")
        return self.valued

    def _kept(self, array: np.ndarray) -> np.ndarray:
        return array[self._rows] if self.problems else array

    @cached_property
    def pv(self) -> Vector:
        """The values as an array, in the order of `trades`."""
        values = np.zeros(len(self.book))
        for part in self.valued:
            values[part.rows] = part.values
        return self._kept(values)

    @cached_property
    def per_bp(self) -> Matrix:
        """The ladders as an array [trade, quote], in the order of `trades` and of the market's quotes."""
        ladders = np.zeros((len(self.book), self.market.values.size))
        for part in self._with_ladders:
            runs = np.split(np.arange(part.quotes.size), np.flatnonzero(np.diff(part.quotes) != 1) + 1)
            # A block's quotes are neighbours, and slices copy far faster than indices.
            for first, last in ((run[0], run[-1]) for run in runs if run.size):
                ladders[part.rows, part.quotes[first] : part.quotes[last] + 1] = part.ladders[:, first : last + 1]
        return self._kept(ladders)

    @cached_property
    def _trades(self) -> Columns:
        positions = [self.book.positions[row] for row in self._rows.tolist()]
        columns = {name: texts([getattr(p.trade, name) for p in positions]) for name in ("id", "type", "currency")}
        columns |= {"pv": self.pv, "rate": np.array([p.trade.rate for p in positions], dtype=float)}
        if any(isinstance(position.product, Cds) for position in positions):
            columns["accrued"], columns["upfront"] = np.array(
                [self._settled(p, pv) for p, pv in zip(positions, self.pv, strict=True)]
            ).T
        return columns | {"note": texts([position.note for position in positions])}

    def _settled(self, position: Position, pv: float) -> tuple[float, float]:
        """The accrued premium in a CDS's value, and the rest as of cash settlement. Both have the sign of `pv`."""
        if not isinstance(cds := position.product, Cds):
            return np.nan, np.nan
        accrued, curves = -cds.position * cds.rate * cds.accrued, self.market.credit(position.trade.curve).model.curve
        return accrued, pv / float(curves.discounting.discount(cds.settlement)) - accrued

    def _risk(self) -> Columns:
        rows, quotes, per_bp = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
        for part in self._with_ladders:
            down, across = np.nonzero(part.ladders)
            rows.append(part.rows[down])
            quotes.append(part.quotes[across])
            per_bp.append(part.ladders[down, across])
        row, quote = np.concatenate(rows), np.concatenate(quotes)
        order = np.argsort(row * self.market.values.size + quote, kind="stable")
        ids = texts([position.trade.id for position in self.book.positions])
        return {
            "id": ids[row[order]],
            **quote_columns(self.market, quote[order]),
            "per_bp": np.concatenate(per_bp)[order],
        }

    def own_tables(self) -> dict[str, Columns]:
        tables = {"trades": self._trades} | ({"risk": self._risk()} if self._has_risk else {})
        return tables | ({"gamma": self._gamma()} if self.gammas else {})

    def _gamma(self) -> Columns:
        matrices = np.array(list(self.gammas.values()))
        currency, first, second = np.nonzero(matrices)
        others = {f"other_{name}": column for name, column in quote_columns(self.market, second).items()}
        return {
            "currency": texts(list(self.gammas))[currency],
            **quote_columns(self.market, first),
            **others,
            "per_bp2": matrices[currency, first, second],
        }

    @property
    def gamma(self) -> "pd.DataFrame":
        """The change in the book's `per_bp` to each quote, for a rise of one basis point in each other quote.

        An entry is in the currency of its two quotes, and is zero if they have none in common.
        """
        if not self.gammas:
            raise InputError("this report has no gamma; ask for it with gamma=True")
        frame = self._by_quote(sum(self.gammas.values()), None)
        return frame.set_axis(frame.index, axis=1)

    def figures(self) -> Iterator[Any]:
        from aad_risk.reports.pictures import risk_plots

        return risk_plots(self) if self._has_risk else iter(())

    @property
    def trades(self) -> "pd.DataFrame":
        """One row a trade: id, type, currency, pv, rate (decimal), note and, for a CDS, accrued and upfront."""
        return self._frame(self._trades)

    @property
    def risk(self) -> "pd.DataFrame":
        """One row for each trade and quote with risk: id, curve, instrument, expiry, tenor and per_bp."""
        return self._frame(self._risk())

    @property
    def ladders(self) -> "pd.DataFrame":
        """`per_bp` with a row for every quote of the market and a column for each trade."""
        return self._by_quote(self.per_bp.T, self._trades["id"])

    def _by_quote(self, values: Any, columns: Any) -> "pd.DataFrame":
        quotes = self.market.quotes
        return type(quotes)(values, index=quotes.set_index(list(QUOTE_COLUMNS)).index, columns=columns)

    def totals(self) -> dict[str, Vector]:
        """For each currency, the sum of its trades' ladders, in the order of the market's quotes."""
        totals: dict[str, Vector] = {}
        for part in self._with_ladders:
            total = totals.setdefault(
                self.book.positions[part.rows[0]].trade.currency, np.zeros(self.market.values.size)
            )
            total[part.quotes] += part.ladders.sum(axis=0)
        return totals

    def displays(self) -> Iterator[Display]:
        trades, totals = self._trades, self.totals() if self._has_risk else {}
        for currency in dict.fromkeys(trades["currency"]):
            mine = np.flatnonzero(trades["currency"] == currency)
            shown = mine[:MOST_ROWS]
            remarks = [f"{trades['id'][i]}: {trades['note'][i]}" for i in shown if trades["note"][i]]
            if mine.size > MOST_ROWS:
                remarks.append(
                    f"The sum takes in {mine.size - MOST_ROWS:,} more trades. CSV, JSON and xlsx list them all."
                )
            elif totals and mine.size > MOST_COLUMNS:
                remarks.append("The ladders are totals. CSV, JSON and xlsx have one for each trade.")
            labels = {"id": [*trades["id"][shown], "sum"], "type": [*trades["type"][shown], ""]}
            headings = [name for name in ("pv", "accrued", "upfront") if name in trades]
            numbers = np.column_stack([np.append(trades[h][shown], np.nansum(trades[h][mine])) for h in headings])
            yield Display(f"Value in {currency}", dict(labels), headings, numbers, 2, remarks)
            if currency in totals and mine.size > MOST_COLUMNS:
                yield from ladder_displays(self.market, currency, ["all"], totals[currency][None])
            elif currency in totals:
                yield from ladder_displays(self.market, currency, list(trades["id"][mine]), self.per_bp[mine])
            if currency in self.gammas:
                yield from gamma_displays(self.market, currency, self.gammas[currency])
