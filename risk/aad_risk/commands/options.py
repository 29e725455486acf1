"""The arguments and flags that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class VolType(StrEnum):
    normal = "normal"
    black = "black"


MarketFile = Annotated[Path, Argument(metavar="MARKET", help="Quotes, as CSV, TSV or xlsx.", readable=False)]
TradesFile = Annotated[Path, Argument(metavar="TRADES", help="Trades, as CSV, TSV or xlsx.", readable=False)]
FixingsFiles = Annotated[list[Path] | None, Option("--fixings", metavar="FILE", help="Past fixings; may be repeated.")]
Reversion = Annotated[float, Option(metavar="A", help="Hull-White mean reversion of Bermudans, as a decimal.")]
OutputFormat = Annotated[
    Format | None, Option("--format", help="By default a table, or what the extension of --out names.")
]
Out = Annotated[Path | None, Option(metavar="PATH", help="Write to a .csv, .json, .xlsx, .html or .txt file.")]
KeepGoing = Annotated[bool, Option("--keep-going", help="Value the other trades if some fail, and exit with 1.")]
MoreMarkets = Annotated[list[Path] | None, Option("--market", metavar="FILE", help="More quotes; may be repeated.")]
Sheets = Annotated[list[str] | None, Option("--sheet", metavar="NAME", help="A market sheet to read; may be repeated.")]
TradesSheet = Annotated[str | None, Option(metavar="NAME", help="The sheet that holds the trades.")]
Date = Annotated[str | None, Option("--date", metavar="DATE", help="The market date, if the file has none or several.")]
Curve = Annotated[str | None, Option(metavar="NAME", help="The curve of quotes and fixings that name none.")]
Unit = Annotated[str | None, Option(metavar="%|bp|decimal", help="The unit of quotes that state none.")]
FixingsUnit = Annotated[str | None, Option(metavar="%|bp|decimal", help="The unit of fixings that state none.")]
VolKind = Annotated[VolType | None, Option("--vol-type", help="The kind of volatility in a grid that does not say.")]
DayFirst = Annotated[
    bool | None, Option("--day-first/--month-first", help="How to read 03/04/2025, if its file does not settle it.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Share the work out over this Dask cluster.")]
