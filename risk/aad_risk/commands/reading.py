"""From a command's files and flags to a book."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from aad_risk.commands.options import Files

if TYPE_CHECKING:
    from aad_risk.book import Book
    from aad_risk.market import Market


def load_market(files: Files, market: Path) -> "Market":
    """The quotes of `market`, and of any further files."""
    from aad_risk.reading.market import read_market

    given: dict[str, Any] = {name: getattr(files, name) for name in ("date", "curve", "unit", "vol_type", "day_first")}
    return read_market(market, *(files.more_markets or ()), sheets=files.sheets or (), **given)


def load_book(files: Files, market: Path, trades: Path, *other_inputs: Path | None, keep_going: bool = False) -> "Book":
    """Read all the files, and report what is wrong in any of them together. The output is checked first."""
    from aad_models.errors import InputError
    from aad_risk.book import assembled
    from aad_risk.reading.fixings import read_fixings
    from aad_risk.reports.files import format_for

    if files.out is not None:
        format_for(files.out, files.output_format)
        inputs = [market, trades, *other_inputs, *(files.more_markets or ()), *(files.fixings or ())]
        if files.out.is_file() and any(path and path.exists() and files.out.samefile(path) for path in inputs):
            raise InputError(f"--out {files.out} is one of the input files; choose another name")
    given: dict[str, Any] = {"unit": files.fixings_unit, "curve": files.curve, "day_first": files.day_first}
    return assembled(
        lambda: load_market(files, market),
        lambda _: read_fixings(*(files.fixings or ()), **given),
        trades,
        keep_going,
        files.trades_sheet,
        files.day_first,
    )
