"""`aad risk`."""

from typing import Annotated

from typer import Option

from aad_risk.commands import options
from aad_risk.commands.running import check_output, cluster, deliver, load_book, running


def risk(
    market: options.MarketFile,
    trades: options.TradesFile,
    fixings: options.FixingsFiles = None,
    reversion: options.Reversion = 0.03,
    gamma: Annotated[bool, Option("--gamma", help="Add the book's quote-by-quote second derivatives.")] = False,
    scheduler: options.Scheduler = None,
    output_format: options.OutputFormat = None,
    out: options.Out = None,
    keep_going: options.KeepGoing = False,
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
    """Value each trade, with its risk to every quote."""
    flags, markets = locals(), [market, *(more_markets or ())]
    with running():
        check_output(out, output_format, [*markets, trades, *(fixings or ())])
        book = load_book(markets, trades, fixings or (), flags)
        with cluster(scheduler) as client:
            report = book.risk(reversion=reversion, gamma=gamma, client=client)
        deliver(report, out, output_format)
