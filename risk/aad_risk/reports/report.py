"""What every report shares: named tables, from which each format is written."""

import datetime
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from aad_kernels.arrays import Indices, Matrix
from aad_risk.market import QUOTE_COLUMNS, Market
from aad_risk.problems import Problem

if TYPE_CHECKING:
    import pandas as pd

# Columns by name. One of text has dtype object; NaN in one of numbers is a blank.
Columns: TypeAlias = dict[str, np.ndarray]


def texts(values: Sequence[str]) -> np.ndarray:
    """A column of text."""
    return np.array(values, dtype=object)


def columns_of(text: str, numbers: str, rows: Sequence[Sequence[Any]]) -> Columns:
    """A table from rows, given the names of its columns of text and then of numbers."""
    kinds = dict.fromkeys(text.split(), object) | dict.fromkeys(numbers.split(), float)
    return {name: np.array([row[i] for row in rows], kind) for i, (name, kind) in enumerate(kinds.items())}


def quote_columns(market: Market, quotes: Indices) -> Columns:
    """The columns that name these quotes."""
    keys = [quote.key for quote in market.instruments.quotes]
    return {name: texts([key[i] for key in keys])[quotes] for i, name in enumerate(QUOTE_COLUMNS)}


class Display(NamedTuple):
    """A table for people: `labels` down the side, and `numbers` [row, heading] that may wrap into several tables."""

    title: str
    labels: dict[str, Sequence[str]]
    headings: Sequence[str]
    numbers: Matrix
    decimals: int = 2
    remarks: Sequence[str] = ()


class Report(ABC):
    """Printing a report gives the tables that the `aad` command shows."""

    title: str

    def __init__(self, date: datetime.date, problems: Sequence[Problem], notes: Sequence[str]) -> None:
        self.date, self.problems, self.notes = date, problems, list(notes)

    @property
    def heading(self) -> str:
        """The first line of every format."""
        return f"{self.title} on {self.date}"

    @abstractmethod
    def own_tables(self) -> dict[str, Columns]:
        """Every number of the report."""

    @abstractmethod
    def displays(self) -> Iterator[Display]:
        """What a terminal, a notebook and a page show."""

    def tables(self) -> dict[str, Columns]:
        """Its own tables, and the failures if there are any."""
        return self.own_tables() | ({"failures": self._failures()} if self.problems else {})

    def _failures(self) -> Columns:
        return columns_of("id source error", "", [(each.id, each.place, str(each.error)) for each in self.problems])

    @staticmethod
    def _frame(columns: Columns) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(columns)

    @property
    def failures(self) -> "pd.DataFrame":
        """The trades that `keep_going` passed over: id, source and error."""
        return self._frame(self._failures())

    def figures(self) -> Iterator[Any]:
        """The plots for its page."""
        return iter(())

    def json_tables(self) -> dict[str, Columns]:
        """The tables that JSON lists at its top level."""
        return self.tables()

    def json_extras(self, table: str, row: int) -> dict[str, Any] | None:
        """What JSON nests in a row, beyond its columns."""
        return None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report, whole or not at all, in the format that the file's extension names."""
        from aad_risk.reports.files import save

        save(self, path)

    def __str__(self) -> str:
        from aad_risk.reports.terminal import write_table

        write_table(self, text := io.StringIO())
        return text.getvalue()

    def _repr_html_(self) -> str:
        from aad_risk.reports.page import fragment

        return fragment(self)

    def __repr__(self) -> str:
        return f"<{self.heading}>"
