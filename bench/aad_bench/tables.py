"""Results as tables for a terminal."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich.table import Table

from aad_risk.output.terminal import console_on


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column is text and whose others are numbers."""
    table = Table(box=None, pad_edge=False, header_style="underline")
    for i, heading in enumerate(headings):
        table.add_column(heading, justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = console_on(sys.stdout)
    console.print(f"\n{title}", style="bold")
    console.print(table)


def say(text: str) -> None:
    """Print a paragraph."""
    console_on(sys.stdout).print(f"\n{text}")


def figure(value: float | None, scale: float = 1.0) -> str:
    """Three significant digits, or a dash for what was not measured."""
    return "-" if value is None else f"{value * scale:,.0f}" if abs(value * scale) >= 100 else f"{value * scale:#.3g}"


def show_results(results: Sequence[dict[str, Any]]) -> None:
    """Our times, and then the peers'."""
    show(
        f"Best times on {results[0]['threads']} thread(s)",
        ["case", "inputs", "value", "price ms", "adjoint ms", "/ price", "bump ms", "max error", "peak MB"],
        (
            [
                row["case"],
                str(row["inputs"]),
                f"{row['value']:.7g}",
                figure(row["price_s"], 1e3),
                figure(row["adjoint_s"], 1e3),
                figure(row["adjoint_s"] / row["price_s"]),
                figure(row["bump_s"], 1e3),
                "-" if row["max_error"] is None else f"{row['max_error']:.0e}",
                figure(row["peak_mb"]),
            ]
            for row in results
        ),
    )
    peers = [
        [
            f"{row['case']}, {library}",
            f"{peer['value']:.7g}",
            *(figure(peer[key], scale) for key in ("price_s", "gradient_s") for scale in (1e3, 1 / row["adjoint_s"])),
        ]
        for row in results
        for library, peer in row["peers"].items()
    ]
    if peers:
        show("Peers", ["case", "value", "price ms", "/ our adjoint", "gradient ms", "/ our adjoint"], peers)
