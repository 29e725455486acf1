"""The quoted instruments that flatten a book's ladder."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aad_kernels.arrays import Indices, Matrix
from aad_models import checks
from aad_models.credit.cds import CdsBook
from aad_models.errors import AadError, InputError
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_risk.batches import Batch, value_batch
from aad_risk.dates import Tenor
from aad_risk.market import Market
from aad_risk.quotes import RATES, SWAPTION_VOLS, Quote
from aad_risk.reading.words import as_tenor, curve_named
from aad_risk.reports.hedges import HedgeReport
from aad_risk.reports.risk import RiskReport


def _block(quote: Quote) -> str | None:
    """The block of the quotes that can be traded."""
    if quote.instrument in SWAPTION_VOLS:
        return f"{quote.curve} vols"
    return f"{quote.curve} quotes" if quote.instrument in (*RATES, "cds") else None


def _unit_trades(market: Market, quote: Quote) -> tuple[Indices, Any]:
    """The quotes in this one's block, and for each a unit of its instrument at the money: paying, or buying."""
    instruments, name = market.instruments, quote.curve
    members = instruments.positions[_block(quote) or ""]
    if quote.instrument == "cds":
        contracts = zip(instruments.credit(name).instruments.contracts, market.values[members], strict=True)
        return members, CdsBook(replace(cds, rate=rate) for cds, rate in contracts)
    if quote.instrument in RATES:
        return members, instruments.curves[name].instruments.struck_at(market.values[members])
    book = instruments.swaptions(name)
    struck = zip(book.swaptions, book.swaps.par_rates(market.curves(name).model), strict=True)
    return members[-len(book.swaptions) :], SwaptionBook(
        Swaption(replace(each.swap, rate=rate), each.expiry) for each, rate in struck
    )


def _chosen(quotes: Sequence[Quote], text: str) -> int:
    """The one quote that has all the words of `text`, in order. A single tenor means a rate or a spread."""
    # "10 YR" is one word, and "5Y into 5Y" and "5Yx5Y" are two.
    words = re.sub(r"(?i)(?<=\d) +(?=(y(ea)?r?s?|m(o|onth|th)?s?|w(ee)?k?s?|d(ay)?s?)\b)", "", str(text))
    words = re.sub(r"(?i) into |(?<=\d[ymwd]) ?x ?(?=\d)", " ", words)

    def names_it(word: str, part: object) -> bool:
        if isinstance(part, Tenor):
            return (tenor := as_tenor(word)) is not None and tenor[:2] == part[:2]
        return part is not None and curve_named(word, [str(part)]) is not None

    def matches(quote: Quote) -> bool:
        parts = iter(quote[:4])
        return bool(_block(quote)) and all(any(names_it(word, part) for part in parts) for word in words.split())

    found = [i for i, quote in enumerate(quotes) if matches(quote)]
    for plainest in (RATES, ("cds",)):
        if plain := [i for i in found if quotes[i].instrument in plainest]:
            found = plain
            break
    if len(found) != 1:
        names = ", ".join(f"'{quotes[i].curve} {quotes[i].label}'" for i in found[:4])
        raise InputError(
            f"the hedge {text!r} could be {names}; add its curve"
            if found
            else f"no quote that can be traded matches the hedge {text!r}; name each alone, as in 10Y or '5Y into 5Y'"
        )
    return found[0]


def _correlations(market: Market, members: Indices, decay: float) -> Matrix:
    """Of the quotes' moves: in a block, (shorter / longer) ** decay for the maturity, or for expiry and tenor."""
    quotes = [market.instruments.quotes[i] for i in members.tolist()]
    places = np.array(
        [(place[3], place[4] * (q.instrument in SWAPTION_VOLS)) for q in quotes for place in [q.place(market.date)]]
    )
    logs, blocks = np.log(np.maximum(places, 1e-3)), np.array([_block(quote) for quote in quotes])
    same = blocks[:, None] == blocks
    return same * np.exp(-decay * np.abs(logs[:, None] - logs).sum(axis=2)) + 1e-9 * np.eye(members.size)  # type: ignore[no-any-return]


def hedge(report: RiskReport, instruments: Sequence[str] | None = None, *, decay: float = 0.1) -> HedgeReport:
    """The notionals of quoted instruments that offset a report's total ladder.

    By default every quoted rate, CDS and swaption is used, and their ladder is left flat. `instruments` picks a few, as
    in ["2Y", "USD-SOFR 10Y", "5Y into 5Y"]. A par instrument has risk only to its own quote, so the few are chosen by
    least squares on the variance of the rest, with two quotes of a curve correlated by (shorter / longer) ** `decay`.
    A large `decay` gives plain least squares on the ladder.
    """
    checks.instance("report", report, RiskReport)
    decay, market, quotes = checks.positive("decay", decay), report.market, report.market.instruments.quotes
    # A quote belongs to one currency, so the sum mixes none.
    before = sum(report.totals().values(), np.zeros(market.values.size))
    picked = (
        None
        if instruments is None
        else [_chosen(quotes, text) for text in ([instruments] if isinstance(instruments, str) else instruments)]
    )
    units = np.zeros((before.size, before.size))
    for quote in {
        _block(quotes[i]): quotes[i]
        for i in (np.flatnonzero(before).tolist() if picked is None else picked)
        if _block(quotes[i])
    }.values():
        members, product = _unit_trades(market, quote)
        if isinstance(
            valued := value_batch(Batch(members, quote.curve, product), market, report.reversion, True), AadError
        ):
            raise valued
        units[np.ix_(members, valued.quotes)] = valued.ladders
    counted = np.flatnonzero(units.any(axis=1))
    used = counted if picked is None else np.unique(picked)
    notionals = np.zeros(before.size)
    if used.size:
        weights = (
            np.eye(counted.size) if picked is None else np.linalg.cholesky(_correlations(market, counted, decay)).T
        )
        notionals[used] = np.linalg.lstsq(weights @ units[np.ix_(used, counted)].T, -weights @ before[counted])[0]
        notionals[np.abs(notionals) < 1e-9 * np.abs(notionals).max()] = 0.0
    return HedgeReport(report, notionals, before, before + notionals @ units)
