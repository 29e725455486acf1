"""`aad cva`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from aad_risk.commands import options
from aad_risk.commands.running import check_output, cluster, deliver, load_book, progress, running


def cva(
    market: options.MarketFile,
    trades: options.TradesFile,
    fixings: options.FixingsFiles = None,
    paths: Annotated[int, Option(metavar="N", help="Monte Carlo paths for each netting set.")] = 10_000,
    seed: Annotated[int, Option(metavar="N", help="Fixes the random numbers.")] = 0,
    correlation: Annotated[
        float, Option(metavar="RHO", help="Between the short rate and the default intensity.")
    ] = 0.0,
    settings: Annotated[
        Path | None, Option(metavar="FILE", help="Intensity parameters and collateral terms, as TOML.")
    ] = None,
    threads: Annotated[int, Option(metavar="N", help="The numbers are the same for any count.")] = 1,
    scheduler: options.Scheduler = None,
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
    """Each counterparty's CVA, with its exposure and its risk to every quote."""
    flags, markets = locals(), [market, *(more_markets or ())]
    with running():
        from aad_risk.counterparty.run import book_cva

        check_output(out, output_format, [*markets, trades, *(fixings or ())])
        book = load_book(markets, trades, fixings or (), flags)
        with cluster(scheduler) as client, progress("paths") as advance:
            report = book_cva(book, paths, seed, correlation, settings, threads, client, advance)
        deliver(report, out, output_format)
