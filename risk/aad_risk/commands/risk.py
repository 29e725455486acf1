"""`aad risk`, and what is done with it: `aad hedge` and `aad explain`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aad_risk.commands.options import By, Files, InCurrency, MarketFile, Reversion, Scheduler, TradesFile, with_files
from aad_risk.commands.reading import load_book, load_market, with_columns
from aad_risk.commands.running import cluster, deliver, running


@with_files()
def risk(
    files: Files,
    market: MarketFile,
    trades: TradesFile,
    reversion: Reversion = 0.03,
    gamma: Annotated[bool, Option("--gamma", help="Add the book's quote-by-quote second derivatives.")] = False,
    keep_going: Annotated[
        bool, Option("--keep-going", help="Value the other trades if some fail, and exit with 1.")
    ] = False,
    by: By = None,
    cashflows: Annotated[
        bool, Option("--cashflows", help="List every flow with its dates, rate, amount and discount factor.")
    ] = False,
    scheduler: Scheduler = None,
    currency: InCurrency = None,
) -> None:
    """Value each trade, with its risk to every quote."""
    with running():
        with with_columns(files):
            book = load_book(files, market, trades, keep_going=keep_going, by=by)
        with cluster(scheduler) as client:
            report = book.risk(reversion=reversion, gamma=gamma, client=client, cashflows=cashflows, currency=currency)
        deliver(report, files)


@with_files()
def hedge(
    files: Files,
    market: MarketFile,
    trades: TradesFile,
    instruments: Annotated[
        list[str] | None,
        Option("--with", metavar="QUOTE", help="Use only these, as in 10Y or 'USD-SOFR 10Y'; may be repeated."),
    ] = None,
    decay: Annotated[
        float, Option(metavar="POWER", help="For --with: quotes are correlated by (shorter / longer) to this power.")
    ] = 0.1,
    lot: Annotated[float, Option(metavar="SIZE", help="Tradable notionals are multiples of this.")] = 100_000,
    reversion: Reversion = 0.03,
    currency: InCurrency = None,
) -> None:
    """The quoted instruments that flatten a book's risk."""
    with running():
        from aad_risk.analyses import hedging

        with with_columns(files):
            book = load_book(files, market, trades)
        report = book.risk(reversion=reversion, currency=currency)
        deliver(hedging.hedge(report, instruments, decay=decay, lot=lot), files)


@with_files("more_markets", "date", "smile_delta")
def explain(
    files: Files,
    old_market: Annotated[Path, Argument(metavar="OLD_MARKET", help="The earlier quotes.", readable=False)],
    new_market: Annotated[Path, Argument(metavar="NEW_MARKET", help="The later quotes.", readable=False)],
    trades: TradesFile,
    reversion: Reversion = 0.03,
    old_date: Annotated[
        str | None, Option(metavar="DATE", help="The old market's date, if its file has none or several.")
    ] = None,
    new_date: Annotated[str | None, Option(metavar="DATE", help="The same for the new market.")] = None,
    more_old: Annotated[
        list[Path] | None, Option(metavar="FILE", help="More of the earlier quotes; may be repeated.")
    ] = None,
    more_new: Annotated[
        list[Path] | None, Option(metavar="FILE", help="More of the later quotes; may be repeated.")
    ] = None,
    by: By = None,
    currency: InCurrency = None,
) -> None:
    """Split a change in value into its causes."""
    with running():
        from aad_risk.analyses.explaining import explain_book

        old = files._replace(date=old_date, more_markets=more_old)
        new = files._replace(date=new_date, more_markets=more_new)
        with with_columns(files):
            book = load_book(old, old_market, trades, new_market, *(more_new or ()), by=by)
            later = load_market(new, new_market)
        deliver(explain_book(book.in_currency(currency), later, reversion), files)
