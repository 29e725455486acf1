"""A change in value, in its parts."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_risk.analyses.book import Book
from aad_risk.analyses.grouping import by_currency, largest_first
from aad_risk.analyses.report import Report, frame_of, needs_groups
from aad_risk.output.tables import Display, Picture, Tables, Texts

if TYPE_CHECKING:
    import pandas as pd


class ExplainReport(Report):
    """Each trade's change in value, in its currency, and the parts that add up to it."""

    def __init__(
        self,
        book: Book,
        day: datetime.date,
        start: Vector,
        end: Vector,
        parts: Mapping[str, Vector],
        cash: Vector,
        notes: Sequence[str],
    ) -> None:
        meaning = (
            "Time is the change with the quotes held, less any flows paid out. Gamma is every second-order term. "
            "Cash is those flows, positive if received, and pnl is the change plus the cash."
        )
        super().__init__(day, (), [meaning, *notes])
        self.old_date = book.date
        self._ids = Texts(np.arange(len(book)), book.resolved.trades.id.texts)
        self._currency = book.resolved.currency
        self._grouping = book.grouping(np.arange(len(book)))
        self._values = {"old_pv": start, "new_pv": end}
        self._parts = {**parts, "unexplained": end - start - sum(parts.values())}
        self._changes = {"change": end - start, **self._parts, "cash": cash, "pnl": end - start + cash}

    @property
    def heading(self) -> str:
        return f"Change in value from {self.old_date} to {self.date}"

    def own_tables(self) -> Tables:
        numbers = self._values | self._changes
        tables: Tables = {"trades": {"id": self._ids, "currency": Texts.of(self._currency), **numbers}}
        return tables | ({"groups": self._grouping.table(numbers)} if self._grouping else {})

    @property
    def trades(self) -> "pd.DataFrame":
        """id, currency, old_pv, new_pv, change, time, delta, gamma, vega, credit, fx, unexplained, cash and pnl."""
        return frame_of(self.own_tables()["trades"])

    @property
    def groups(self) -> "pd.DataFrame":
        """The same numbers for each group and currency, if the book was read with `by`."""
        return frame_of(needs_groups(self._grouping).table(self._values | self._changes))

    def _trade_display(self, currency: str, mine: Indices) -> Display:
        numbers = np.column_stack([column[mine] for column in self._changes.values()])
        shown = largest_first(np.nanmax(np.abs(numbers), axis=1))
        remark = f"These are the {shown.size} largest of {mine.size:,} trades; the sum takes in all."
        return Display(
            f"In {currency}",
            {"id": [*self._ids[mine[shown]].tolist(), "sum"]},
            list(self._changes),
            np.vstack([numbers[shown], numbers.sum(axis=0)]),
            0,
            [remark] * (shown.size < mine.size),
            has_sum=True,
        )

    def displays(self) -> Iterator[Display]:
        for currency, mine in by_currency(self._currency):
            if self._grouping:
                yield self._grouping.display(currency, self._changes, np.abs(self._changes["change"]), 0)
            yield self._trade_display(currency, mine)

    def figures(self) -> Iterator[Picture]:
        from aad_risk.plots.decisions import waterfall

        for currency, mine in by_currency(self._currency):
            parts = {name: float(column[mine].sum()) for name, column in self._parts.items()}
            cash = float(self._changes["cash"][mine].sum())
            if np.isnan(cash):
                yield waterfall(f"Change in value in {currency}", currency, parts, "change")
            else:
                yield waterfall(f"Profit and loss in {currency}", currency, parts | {"cash": cash}, "pnl")
