"""What every report shares: named tables, from which each format is written."""

import datetime
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from aad_kernels.arrays import Indices
from aad_models.errors import InputError
from aad_risk.analyses.grouping import Grouping
from aad_risk.market.market import Market
from aad_risk.output.files import save
from aad_risk.output.page import fragment
from aad_risk.output.tables import Columns, Display, Document, Picture, Tables, Texts, columns_of
from aad_risk.output.terminal import write_table
from aad_risk.support import arrow
from aad_risk.support.problems import Problem

if TYPE_CHECKING:
    import pandas as pd


def needs_groups(grouping: Grouping | None) -> Grouping:
    """That of a report which is asked for its groups."""
    if grouping is None:
        raise InputError("this report has no groups; name their column with by=")
    return grouping


def quote_columns(market: Market, quotes: Indices | NDArray[np.int32]) -> Columns:
    """The columns that name these quotes."""
    keys = zip(*market.instruments.keys, strict=True)
    names = market.instruments.key_columns
    return {name: Texts(quotes, arrow.strings(texts)) for name, texts in zip(names, keys, strict=True)}


def frame_of(columns: Columns) -> "pd.DataFrame":
    """A table as a DataFrame."""
    import pandas as pd

    return pd.DataFrame({name: c.objects() if isinstance(c, Texts) else c for name, c in columns.items()})


class Report(ABC):
    """Printing a report gives the tables that the `aad` command shows. Its `notes` include every warning."""

    title: str

    def __init__(self, date: datetime.date, problems: Sequence[Problem], notes: Iterable[str]) -> None:
        self.date = date
        self.problems = problems
        self.notes = list(dict.fromkeys(notes))

    @property
    def heading(self) -> str:
        """The first line of every format."""
        return f"{self.title} on {self.date}"

    @abstractmethod
    def own_tables(self) -> Tables:
        """Every number of the report."""

    @abstractmethod
    def displays(self) -> Iterator[Display]:
        """What a terminal, a notebook and a page show."""

    def tables(self) -> Tables:
        """Its own tables, and the failures if there are any."""
        return self.own_tables() | ({"failures": self._failures()} if self.problems else {})

    def _failures(self) -> Columns:
        return columns_of("id source error", "", [(each.id, each.place, each.error) for each in self.problems])

    @property
    def failures(self) -> "pd.DataFrame":
        """The trades that `keep_going` passed over: id, source and error."""
        return frame_of(self._failures())

    def figures(self) -> Iterator[Picture]:
        """The plots for its page."""
        return iter(())

    def json_tables(self) -> Tables:
        """The tables as JSON lists them."""
        return self.tables()

    def document(self) -> Document:
        """The report as the writers take it."""
        return Document(
            self.heading,
            self.date,
            self.notes,
            self.problems,
            self.tables,
            self.json_tables,
            self.displays,
            self.figures,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report, whole or not at all, in the format that the file's extension names."""
        save(self.document(), path)

    def __str__(self) -> str:
        write_table(self.document(), text := io.StringIO())
        return text.getvalue()

    def _repr_html_(self) -> str:
        return fragment(self.document())

    def __repr__(self) -> str:
        return f"<{self.heading}>"
