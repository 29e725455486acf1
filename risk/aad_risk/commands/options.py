"""The arguments and flags that several commands take."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Interpolation(StrEnum):
    log_linear = "log_linear"
    linear_zero = "linear_zero"
    linear_forward = "linear_forward"
    cubic = "cubic"
    tension = "tension"


class SmileDelta(StrEnum):
    sticky_moneyness = "sticky_moneyness"
    sticky_strike = "sticky_strike"
    bartlett = "bartlett"


class VolType(StrEnum):
    normal = "normal"
    black = "black"


MarketFile = Annotated[Path, Argument(metavar="MARKET", help="Quotes, as CSV, TSV, xlsx or Parquet.", readable=False)]
TradesFile = Annotated[Path, Argument(metavar="TRADES", help="Trades, as CSV, TSV, xlsx or Parquet.", readable=False)]
Reversion = Annotated[float, Option(metavar="A", help="Hull-White mean reversion of Bermudans, as a decimal.")]
By = Annotated[str | None, Option(metavar="COLUMN", help="Add totals by a column of the trades, such as Book.")]
InCurrency = Annotated[str | None, Option(metavar="CCY", help="Convert every value at today's rate, for one total.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Share the work out over this Dask cluster.")]


class Files(NamedTuple):
    """The flags for what a command reads and writes."""

    fixings: Annotated[
        list[Path] | None, Option("--fixings", metavar="FILE", help="Past fixings; may be repeated.")
    ] = None
    output_format: Annotated[
        Format | None, Option("--format", help="By default a table, or what the extension of --out names.")
    ] = None
    out: Annotated[
        Path | None, Option(metavar="PATH", help="Write to a .csv, .json, .xlsx, .parquet, .html or .txt file.")
    ] = None
    more_markets: Annotated[
        list[Path] | None, Option("--market", metavar="FILE", help="More quotes; may be repeated.")
    ] = None
    sheets: Annotated[
        list[str] | None, Option("--sheet", metavar="NAME", help="A market sheet to read; may be repeated.")
    ] = None
    trades_sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet that holds the trades.")] = None
    date: Annotated[
        str | None, Option("--date", metavar="DATE", help="The market date, if the file has none or several.")
    ] = None
    curve: Annotated[str | None, Option(metavar="NAME", help="The curve of a file that names none.")] = None
    unit: Annotated[str | None, Option(metavar="%|bp|decimal", help="The unit of quotes that state none.")] = None
    fixings_unit: Annotated[str | None, Option(metavar="%|bp|decimal", help="The unit of fixings that state none.")] = (
        None
    )
    vol_type: Annotated[
        VolType | None, Option("--vol-type", help="The kind of volatility in a grid that does not say.")
    ] = None
    interpolation: Annotated[
        Interpolation | None, Option("--interpolation", help="That of the rate curves; log_linear by default.")
    ] = None
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 03/04/2025, if its file does not settle it.")
    ] = None
    rate_unit: Annotated[
        str | None, Option(metavar="%|bp|decimal", help="The unit of trades' rates that state none.")
    ] = None
    columns: Annotated[
        list[str] | None,
        Option("--column", metavar="FIELD=HEADER", help="The column of a file that holds a field; may be repeated."),
    ] = None
    conventions: Annotated[Path | None, Option(metavar="FILE", help="More indices, or changes to ours, as TOML.")] = (
        None
    )
    sabr_beta: Annotated[
        float | None, Option(metavar="BETA", help="Of swaption smiles: by default 0 for normal quotes, 0.5 for Black.")
    ] = None
    sabr_shift: Annotated[
        float | None, Option(metavar="DECIMAL", help="Of smiles on normal quotes with a beta above 0, as in 0.03.")
    ] = None
    smile_delta: Annotated[
        SmileDelta | None, Option("--smile-delta", help="How a smile follows the forward; by default, in full.")
    ] = None


def with_files(*left_out: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags of `Files`, which reach it together as its first argument."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        shared = [flag for name, flag in inspect.signature(Files).parameters.items() if name not in left_out]
        parameters = [*list(inspect.signature(command).parameters.values())[1:], *shared]

        @functools.wraps(command)
        def run(**given: object) -> None:
            command(Files._make(given.pop(name, None) for name in Files._fields), **given)

        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
