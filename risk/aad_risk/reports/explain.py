"""A change in value, in its parts."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aad_kernels.arrays import Vector
from aad_risk.book import Book
from aad_risk.reports.report import Columns, Display, Report, texts
from aad_risk.reports.risk import MOST_ROWS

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
        self._trades = {name: texts([getattr(p.trade, name) for p in book.positions]) for name in ("id", "currency")}
        self._trades |= {
            "old_pv": start,
            "new_pv": end,
            "change": end - start,
            **parts,
            "unexplained": end - start - sum(parts.values()),
        }

    @property
    def heading(self) -> str:
        return f"Change in value from {self.old_date} to {self.date}"

    def own_tables(self) -> dict[str, Columns]:
        return {"trades": self._trades}

    @property
    def trades(self) -> "pd.DataFrame":
        """id, currency, old_pv, new_pv, change, time, delta, gamma, vega, credit and unexplained."""
        return self._frame(self._trades)

    def displays(self) -> Iterator[Display]:
        trades, headings = self._trades, list(self._trades)[4:]
        for currency in dict.fromkeys(trades["currency"]):
            mine = np.flatnonzero(trades["currency"] == currency)
            numbers = np.column_stack([trades[name][mine] for name in headings])
            remarks = [f"The sum takes in {mine.size - MOST_ROWS:,} more trades."] * (mine.size > MOST_ROWS)
            labels = [*trades["id"][mine[:MOST_ROWS]], "sum"]
            yield Display(
                f"In {currency}",
                {"id": labels},
                headings,
                np.vstack([numbers[:MOST_ROWS], numbers.sum(axis=0)]),
                0,
                remarks,
            )
