"""`aad hedge` and `aad explain`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aad_risk.commands import options
from aad_risk.commands.running import check_output, deliver, load_book, load_market, running


def hedge(
    market: options.MarketFile,
    trades: options.TradesFile,
    fixings: options.FixingsFiles = None,
    instruments: Annotated[
        list[str] | None,
        Option("--with", metavar="QUOTE", help="Use only these, as in 10Y or 'USD-SOFR 10Y'; may be repeated."),
    ] = None,
    reversion: options.Reversion = 0.03,
    output_format: options.OutputFormat = None,
    out: options.Out = None,
    more_markets: options.MoreMarkets = None,
    sheets: options.Sheets = None,
    trades_sheet: options.TradesSheet = None,
    date: options.Date = None,
    curve: options.Curve = None,
    unit: options.Unit = None,
    fixings_unit: options.FixingsUnit = None,
    vol_type: options.VolKind = None,
    day_first: options.DayFirst = None,
) -> None:
    """The quoted instruments that flatten a book's risk."""
    flags, markets = locals(), [market, *(more_markets or ())]
    with running():
        from aad_risk import hedging

        check_output(out, output_format, [*markets, trades, *(fixings or ())])
        report = load_book(markets, trades, fixings or (), flags).risk(reversion=reversion)
        deliver(hedging.hedge(report, instruments), out, output_format)


def explain(
    old_market: Annotated[Path, Argument(metavar="OLD_MARKET", help="The earlier quotes.", readable=False)],
    new_market: Annotated[Path, Argument(metavar="NEW_MARKET", help="The later quotes.", readable=False)],
    trades: options.TradesFile,
    fixings: options.FixingsFiles = None,
    reversion: options.Reversion = 0.03,
    output_format: options.OutputFormat = None,
    out: options.Out = None,
    sheets: options.Sheets = None,
    trades_sheet: options.TradesSheet = None,
    old_date: Annotated[
        str | None, Option(metavar="DATE", help="The old market's date, if its file has none or several.")
    ] = None,
    new_date: Annotated[str | None, Option(metavar="DATE", help="The same for the new market.")] = None,
    curve: options.Curve = None,
    unit: options.Unit = None,
    fixings_unit: options.FixingsUnit = None,
    vol_type: options.VolKind = None,
    day_first: options.DayFirst = None,
) -> None:
    """Split a change in value into time, delta, gamma, vega and credit."""
    flags = locals()
    with running():
        from aad_risk.explaining import explain_book

        check_output(out, output_format, [old_market, new_market, trades, *(fixings or ())])
        book = load_book([old_market], trades, fixings or (), flags | {"date": old_date})
        deliver(
            explain_book(book, load_market([new_market], flags | {"date": new_date}), reversion), out, output_format
        )
