"""Finds a sheet's header, and names its columns."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from aad_models.errors import InputError, warn
from aad_risk.reading.sheets import TITLE_ROWS, Sheet
from aad_risk.reading.words import UNITS, squeezed

# Headings of columns that only describe a row.
_DESCRIPTIVE = re.compile(
    r"(comment|note|remark|desc|description|book|desk|portfolio|strategy|trader|owner|user|entity|broker|source|ticker"
    r"|ric|isin|cusip|bid|ask|offer|time|timestamp|updated|tradedate|pv|npv|mtm|dv01|pv01)s?"
)


class Layout(NamedTuple):
    """A kind of table: each field with its other names, and the fields that it cannot do without.

    Names after a bar count only if no column has one of those before it.
    """

    kind: str
    fields: Mapping[str, str]
    required: tuple[str, ...]


def _heading(text: str) -> tuple[str, str | None]:
    """A column's name, and the unit that it may carry, as in "Rate (%)"."""
    match = re.fullmatch(
        r"(.+?)[\s_]*(?:[(\[]\s*(?:in )?([^)\]]*)[)\]]|(?:in )?(%)|[\s_](?:in[\s_])?(bps?|pct|percent))", text.lower()
    )
    if match and (unit := UNITS.get(squeezed(match[2] or match[3] or match[4] or ""))):
        return squeezed(match[1]), unit
    if match and re.fullmatch(r"[dmy/.-]{6,10}|usd|eur|gbp", match[2] or ""):
        return squeezed(match[1]), None
    return squeezed(text), None


class Table:
    """The rows under a header. `columns` has each field's position, and `units` what its heading says."""

    def __init__(self, sheet: Sheet, layout: Layout, position: int) -> None:
        self.sheet, self.header, self._body = sheet, sheet.rows[position][1], sheet.rows[position + 1 :]
        headings = [_heading(text) for text in self.header]
        self.columns: dict[str, int] = {}
        self.clashes = []
        for field, synonyms in layout.fields.items():
            ranks = (names.split() for names in (field, *synonyms.split("|")))
            matches = ([i for i, (name, _) in enumerate(headings) if name in names] for names in ranks)
            found = next(filter(None, matches), [])
            if found:
                self.columns[field] = found[0]
            if len(found) > 1:
                self.clashes.append(f"{' and '.join(repr(self.header[i]) for i in found)} could each be the {field}")
        self.units = {field: headings[i][1] for field, i in self.columns.items()}
        self.missing = [field for field in layout.required if field not in self.columns]

    def texts(self, *fields: str) -> Iterator[str]:
        """Every cell of these columns."""
        for i in (self.columns[field] for field in fields if field in self.columns):
            yield from (cells[i] for _, cells in self._body if i < len(cells))

    def currency(self, field: str) -> str:
        """The one in a column's heading, as in "Notional (EUR)"; empty if there is none."""
        found = re.search(r"[(\[]\s*(?:IN )?(USD|EUR|GBP)[)\]]", self.header[self.columns[field]].upper())
        return found[1] if found else ""

    def warn_of_unread(self, consequence: str) -> None:
        """Name the columns that hold something, are not read, and might have changed a value."""
        # In text, a row that is wider than the header is refused.
        width, unread = 0 if self.sheet.delimiter else max((len(cells) for _, cells in self._body), default=0), []
        for i, heading in enumerate(self.header + [""] * (width - len(self.header))):
            name = _heading(heading)[0]
            # A first column with no heading numbers the rows.
            if i in self.columns.values() or _DESCRIPTIVE.fullmatch(name) or (not i and name in ("", "unnamed0")):
                continue
            if any(i < len(cells) and cells[i] not in ("", heading) for _, cells in self._body):
                unread.append(repr(heading) if heading else f"number {i + 1}")
        if unread:
            columns = f"column {unread[0]:.60} is" if len(unread) == 1 else f"columns {', '.join(unread):.400} are"
            warn(f"{self.sheet.name}: the {columns} not read; {consequence}")

    def records(self) -> Iterator[tuple[str, "Record"]]:
        """Each row, and where it is. A header that is repeated, as where two files were joined, is passed over."""
        for number, cells in self._body:
            if cells != self.header:
                yield f"{self.sheet.name} row {number}", Record(self, cells)


class Record(NamedTuple):
    """One row of a table."""

    table: Table
    cells: list[str]

    def text(self, field: str) -> str:
        """A cell, which is empty if the row or the table lacks it."""
        i = self.table.columns.get(field, len(self.cells))
        return self.cells[i] if i < len(self.cells) else ""

    def needed(self, field: str) -> str:
        """A cell that must not be empty."""
        if not (text := self.text(field)):
            raise InputError(f"the {field} is missing")
        return text

    def check_width(self) -> None:
        """Refuse a row of text that a stray separator has shifted."""
        if self.table.sheet.delimiter and len(self.cells) > len(self.table.header):
            raise InputError(
                f"it has {len(self.cells)} cells, but the header has {len(self.table.header)}; "
                f"put quotation marks round any value that holds {self.table.sheet.delimiter!r}"
            )


def find_table(sheet: Sheet, layout: Layout) -> Table:
    """The table under the row that looks most like the header. It may still have `missing` fields."""
    if not sheet.rows:
        raise InputError(f"{sheet.name} is empty")
    tables = (
        Table(sheet._replace(rows=sheet.rows[: i + 1]), layout, i) for i in range(min(len(sheet.rows), TITLE_ROWS))
    )
    scores = [(len(table.missing), -len(table.columns)) for table in tables]
    return Table(sheet, layout, scores.index(min(scores)))


def checked_table(sheet: Sheet, layout: Layout) -> Table:
    """The sheet's table, which must have the required columns, each of them once."""
    table = find_table(sheet, layout)
    if table.missing:
        raise InputError(
            f"{sheet.name} is not a {layout.kind} table: it has no column for {', '.join(table.missing)}. "
            f"Its header is {', '.join(table.header)!r:.200}"
        )
    if table.clashes:
        raise InputError(f"{sheet.name}: the columns {'; '.join(table.clashes)}; rename or remove one")
    return table


def fits(sheet: Sheet, layout: Layout) -> bool:
    """Whether the sheet holds this kind of table."""
    return bool(sheet.rows) and not find_table(sheet, layout).missing


def chosen_sheets(
    sheets: Sequence[Sheet], names: Collection[str], flag: str, obvious: Callable[[Sequence[Sheet]], list[Sheet]]
) -> list[Sheet]:
    """The sheets of one file that `names` picks or, with no names, the `obvious` ones if there are any."""
    if not sheets[0].tab:
        return list(sheets)
    filled = [sheet for sheet in sheets if sheet.rows]
    wanted = {name.casefold() for name in names}
    chosen = (
        [s for s in sheets if s.tab.casefold() in wanted] if names else filled if len(filled) == 1 else obvious(filled)
    )
    if not chosen:
        file = sheets[0].name.removesuffix(f" sheet {sheets[0].tab}")
        raise InputError(f"{file}: choose what to read with {flag}; its sheets are {', '.join(s.tab for s in sheets)}")
    return chosen
