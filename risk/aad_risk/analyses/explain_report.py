"""A change in value, in its parts."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aad_kernels.arrays import Vector
from aad_risk.analyses.book import Book
from aad_risk.analyses.report import MOST_ROWS, Report, frame_of
from aad_risk.output.tables import Display, Tables, Texts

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
        notes: Sequence[str],
    ) -> None:
        meaning = "Time is the change with the quotes held, less any flows paid out. Gamma is every second-order term."
        super().__init__(day, (), [meaning, *notes])
        self.old_date = book.date
        self._ids = Texts(np.arange(len(book)), book.resolved.trades.id.texts)
        self._currency = book.resolved.currency
        self._values = {"old_pv": start, "new_pv": end}
        self._changes = {"change": end - start, **parts, "unexplained": end - start - sum(parts.values())}

    @property
    def heading(self) -> str:
        return f"Change in value from {self.old_date} to {self.date}"

    def own_tables(self) -> Tables:
        return {"trades": {"id": self._ids, "currency": Texts.of(self._currency), **self._values, **self._changes}}

    @property
    def trades(self) -> "pd.DataFrame":
        """id, currency, old_pv, new_pv, change, time, delta, gamma, vega, credit and unexplained."""
        return frame_of(self.own_tables()["trades"])

    def displays(self) -> Iterator[Display]:
        for currency, mine in sorted(self._currency.groups(), key=lambda pair: pair[1][0]):
            numbers = np.column_stack([column[mine] for column in self._changes.values()])
            yield Display(
                f"In {currency}",
                {"id": [*self._ids[mine[:MOST_ROWS]].tolist(), "sum"]},
                list(self._changes),
                np.vstack([numbers[:MOST_ROWS], numbers.sum(axis=0)]),
                0,
                [f"The sum takes in {mine.size - MOST_ROWS:,} more trades."] * (mine.size > MOST_ROWS),
            )
