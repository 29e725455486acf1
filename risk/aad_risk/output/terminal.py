"""Reports as plain tables that fit a terminal."""

import shutil
from typing import TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aad_risk.output.tables import Display, Document
from aad_risk.support.text import printable

_WIDEST_TEXT = 28
_GAP = 2


def formatted(display: Display) -> list[list[str]]:
    """Each column's numbers as text. A dot stands for zero, and a blank for no number."""

    def text(value: float) -> str:
        return "" if value != value else f"{value:,.{display.decimals}f}" if round(value, display.decimals) else "."

    return [[text(value) for value in column] for column in display.numbers.T.tolist()]


def _print(console: Console, display: Display) -> None:
    labels = {name: [printable(text) for text in column] for name, column in display.labels.items()}
    room = console.width - sum(
        min(max(map(cell_len, [name, *column])), _WIDEST_TEXT) + _GAP for name, column in labels.items()
    )
    # As many columns as fit beside the labels go in each table.
    groups: list[list[tuple[str, list[str]]]] = []
    used = 0
    for heading, column in zip(map(printable, display.headings), formatted(display), strict=True):
        width = max(min(cell_len(heading), _WIDEST_TEXT), *map(len, column)) + _GAP
        if not groups or used + width > room:
            groups.append([])
            used = 0
        groups[-1].append((heading, column))
        used += width
    console.print()
    console.print(Text(printable(display.title), style="bold"))
    for group in groups:
        if group is not groups[0]:
            console.print()
        table = Table(box=None, pad_edge=False, header_style="underline")
        for name in labels:
            table.add_column(Text(name), max_width=_WIDEST_TEXT, overflow="fold")
        for heading, column in group:
            widest = max(map(len, column))
            table.add_column(
                Text(heading), justify="right", min_width=widest, max_width=max(widest, _WIDEST_TEXT), overflow="fold"
            )
        for row in zip(*labels.values(), *(column for _, column in group), strict=True):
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
