"""Reports as plain tables that fit a terminal."""

import shutil
from collections.abc import Sequence
from typing import NamedTuple, TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aad_risk.output.tables import Display, Document
from aad_risk.support.text import printable

_WIDEST_TEXT = 31
_GAP = 2


def formatted(display: Display) -> list[list[str]]:
    """Each column's numbers as text. A dot stands for zero, and a blank for no number."""

    def text(value: float, decimals: int) -> str:
        return "" if value != value else f"{value:,.{decimals}f}" if round(value, decimals) else "."

    columns = zip(display.numbers.T.tolist(), display.places, strict=True)
    return [[text(value, decimals) for value in column] for column, decimals in columns]


class _Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    is_number: bool

    @property
    def width(self) -> int:
        """Text that is too wide is folded, and a number never is."""
        widest = max(map(cell_len, self.cells), default=0)
        return max(min(cell_len(self.heading), _WIDEST_TEXT), widest if self.is_number else min(widest, _WIDEST_TEXT))

    def add_to(self, table: Table) -> None:
        table.add_column(
            Text(self.heading),
            justify="right" if self.is_number else "left",
            min_width=max(map(len, self.cells), default=0) if self.is_number else None,
            max_width=max(self.width, _WIDEST_TEXT),
            overflow="fold",
        )


def _print(console: Console, display: Display) -> None:
    cells = [*display.labels.values(), *formatted(display), *display.details.values()]
    columns = [
        _Column(printable(name), list(map(printable, column)), is_number)
        for name, column, is_number in zip(display.names, cells, display.are_numbers, strict=True)
    ]
    labels = columns[: len(display.labels)]
    room = console.width - sum(label.width + _GAP for label in labels)
    # As many columns as fit beside the labels go in each table.
    groups: list[list[_Column]] = []
    used = 0
    for column in columns[len(labels) :]:
        if not groups or used + column.width + _GAP > room:
            groups.append([])
            used = 0
        groups[-1].append(column)
        used += column.width + _GAP
    console.print()
    console.print(Text(printable(display.title), style="bold"))
    for group in groups:
        if group is not groups[0]:
            console.print()
        table = Table(box=None, pad_edge=False, header_style="underline")
        for column in (*labels, *group):
            column.add_to(table)
        rows = list(zip(*(column.cells for column in (*labels, *group)), strict=True))
        if display.has_sum and not any(column.cells[-1] for column in group):
            rows.pop()
        for row in rows:
            table.add_row(*map(Text, row))
        console.print(table)
    for remark in display.remarks:
        console.print(Text(printable(remark)))


def console_on(stream: TextIO) -> Console:
    """A console that interprets nothing in the text that it is given."""
    return Console(
        file=stream,
        width=shutil.get_terminal_size((100, 24)).columns,
        markup=False,
        emoji=False,
        highlight=False,
        force_jupyter=False,
    )


def write_table(document: Document, stream: TextIO) -> None:
    """The report's displays, notes and failures."""
    console = console_on(stream)
    console.print(Text(document.heading))
    for display in document.displays():
        _print(console, display)
    if lines := document.closing_lines:
        console.print()
    for line in lines:
        console.print(Text(printable(line)))
