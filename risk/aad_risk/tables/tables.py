"""The rows under a header, with a column for each field."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from aad_kernels.arrays import Indices
from aad_models.errors import InputError, warn
from aad_risk.support import arrow
from aad_risk.support.arrow import Mask
from aad_risk.support.faults import Faults
from aad_risk.support.notes import note
from aad_risk.support.text import some_of
from aad_risk.tables.cells import Cells
from aad_risk.tables.headers import Heading, Layout, find_header, heading_of
from aad_risk.tables.sheets import Sheet

# Headings of columns that only describe a row.
_DESCRIPTIVE = re.compile(
    r"(comment|note|remark|desc|description|book|desk|portfolio|strategy|trader|owner|user|entity|broker|source|ticker"
    r"|ric|isin|cusip|bid|ask|offer|time|timestamp|updated|tradedate|pv|npv|mtm|dv01|pv01)s?"
)
_TOTAL = r"\b(sub)?totals?\b|^sum\b"


class Record(NamedTuple):
    """One row of a table, for those whose rows each become an object."""

    cells: Mapping[str, str]

    def text(self, field: str) -> str:
        """A cell, which is empty if the table lacks it."""
        return self.cells.get(field, "")

    def needed(self, field: str) -> str:
        """A cell that must not be empty."""
        if not (text := self.text(field)):
            raise InputError(f"the {field} is missing")
        return text


class Table:
    """A sheet's table, which must have the required columns. `columns` has each field's position in the `header`."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        header = find_header(sheet, layout)
        if header.missing:
            raise InputError(
                f"{sheet.name} is not a {layout.kind} table: it has no column for {', '.join(header.missing)}. "
                f"Its header is {', '.join(header.texts)!r:.200}"
            )
        self.sheet = sheet
        self.header = header.texts
        self.numbers = sheet.block.numbers
        self._all = list(sheet.block.columns)
        self._keep(np.arange(header.position + 1, len(sheet)))
        self._drop_repeated_headers()
        self._read = {i for found in header.candidates.values() for i in found}
        self.columns: dict[str, int] = {}
        clashes = [self._choose(field, found) for field, found in header.candidates.items()]
        if any(clashes):
            raise InputError(f"{sheet.name}: the columns {'; '.join(filter(None, clashes))}; rename or remove one")

    def __len__(self) -> int:
        return self.numbers.size

    def _keep(self, rows: Indices) -> None:
        self.numbers = self.numbers[rows]
        self._all = [column.take(rows) for column in self._all]

    def drop(self, unwanted: Mask) -> None:
        """Leave some rows out."""
        if unwanted.any():
            self._keep(np.flatnonzero(~unwanted))

    def _drop_repeated_headers(self) -> None:
        """As where two files were joined."""
        repeated = np.ones(len(self), bool)
        for column, heading in zip(self._all, self.header, strict=False):
            if repeated.any():
                repeated &= column.equals(heading)
        self.drop(repeated)

    def _choose(self, field: str, found: list[int]) -> str:
        """Settle a field's column. Several serve as one where they never disagree; otherwise this returns the clash."""
        first, *others = [i for i in found if self._all[i].filled.any()] or found[:1]
        self.columns[field] = first
        for i in others:
            ours, theirs = self._all[first], self._all[i]
            differ = arrow.to_mask(pc.not_equal(pc.utf8_lower(ours.texts), pc.utf8_lower(theirs.texts)))
            same_units = heading_of(self.header[i])._replace(name="") == self.heading(field)._replace(name="")
            if not same_units or (differ & ours.filled & theirs.filled).any():
                return f"{' and '.join(repr(self.header[i]) for i in found)} could each be the {field}"
            self._all[first] = ours.or_else(theirs)
        return ""

    def cells(self, field: str) -> Cells:
        """A field's column, which is empty if the table lacks it."""
        return self._all[self.columns[field]] if field in self.columns else Cells.blank(len(self))

    def needed(self, field: str, faults: Faults) -> Cells:
        """A column in which an empty cell is a fault."""
        cells = self.cells(field)
        faults.add(~cells.filled, f"the {field} is missing")
        return cells

    def heading(self, field: str) -> Heading:
        """What the header says of a field."""
        return heading_of(self.header[self.columns[field]]) if field in self.columns else Heading("")

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.sheet.name} row {self.numbers[row]}"

    def drop_totals(self, *fields: str) -> None:
        """Pass over the rows that say "Total", and have nothing else in any of `fields`."""
        totals = np.ones(len(self), bool)
        for field in fields:
            texts = self.cells(field).coded
            totals &= texts.mask(lambda text: not text or re.search(_TOTAL, text, re.IGNORECASE))
        if (rows := np.flatnonzero(totals)).size:
            totals[rows] = np.any([column.take(rows).matches(_TOTAL) for column in self._all], axis=0)
        if totals.any():
            note(f"{self.sheet.name}: totals are passed over, in row {some_of(list(map(str, self.numbers[totals])))}.")
            self.drop(totals)

    def faults(self) -> Faults:
        """A record of the rows' faults, which starts with the rows of text that a stray separator has shifted."""
        faults = Faults(len(self))
        widths = np.zeros(len(self), np.int64)
        for i in range(len(self.header), len(self._all)) if self.sheet.delimiter else ():
            widths[self._all[i].filled] = i + 1
        faults.add(
            widths > 0,
            lambda row: (
                f"it has {widths[row]} cells, but the header has {len(self.header)}; "
                f"put quotation marks round any value that holds {self.sheet.delimiter!r}"
            ),
        )
        return faults

    def records(self) -> Iterator[Record]:
        """Each row."""
        columns = [self.cells(field).tolist() for field in self.columns]
        return (Record(dict(zip(self.columns, cells, strict=True))) for cells in zip(*columns, strict=True))

    def warn_of_unread(self, consequence: str) -> None:
        """Name the columns that hold something, are not read, and might have changed a value."""
        unread = []
        # In text, a row that is wider than the header is refused.
        for i, column in enumerate(self._all[: len(self.header)] if self.sheet.delimiter else self._all):
            heading = self.header[i] if i < len(self.header) else ""
            name = heading_of(heading).name
            # A first column with no heading numbers the rows.
            if i in self._read or _DESCRIPTIVE.fullmatch(name) or (not i and name in ("", "unnamed0")):
                continue
            if column.filled.any():
                unread.append(repr(heading) if heading else f"number {i + 1}")
        if unread:
            columns = f"column {unread[0]:.60} is" if len(unread) == 1 else f"columns {', '.join(unread):.400} are"
            warn(f"{self.sheet.name}: the {columns} not read; {consequence}")
