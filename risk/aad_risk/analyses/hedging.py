"""The quoted instruments that flatten a book's ladder."""

import re
from collections.abc import Sequence

import numpy as np

from aad_kernels.arrays import Indices, Matrix
from aad_models import checks
from aad_models.errors import InputError
from aad_models.valuation import greeks
from aad_risk.analyses.conversion import converted_ladders, todays_rate
from aad_risk.analyses.hedge_report import HedgeReport
from aad_risk.analyses.lots import DEFAULT_LOT
from aad_risk.analyses.risk_report import RiskReport
from aad_risk.dates.currency_pairs import USD
from aad_risk.dates.days import Tenor
from aad_risk.market.graph import node_fed_by
from aad_risk.market.market import Market
from aad_risk.market.quotes import Quote
from aad_risk.tables.words import as_tenor, curve_named


def _unit_ladders(market: Market, wanted: Sequence[Quote]) -> tuple[Matrix, list[int]]:
    """[quote, quote]: the ladder of a unit of each instrument of the fits that these quotes feed; and the spares."""
    spares: list[int] = []
    ladders = np.zeros((market.values.size, market.values.size))
    for node in dict.fromkeys(node_fed_by(quote) for quote in wanted if quote.kind.hedge_sides):
        fitter = market.instruments.fitter(node)
        members, product, fit, spare = fitter.hedges(market.values, market.fits(fitter.hedge_needs))
        spares += spare
        quotes, rows = market.ladder_rows(fit.quote_risk(greeks(fit.model, product).sensitivities))
        ladders[np.ix_(members, quotes)] = rows
    return ladders, spares


def _is_strike(word: str, strike: float) -> bool:
    """Whether a word such as +50bp or 2.5% is this strike."""
    found = re.fullmatch(r"([-+]?\d+(?:\.\d+)?)(bp|%)", word.lower())
    return found is not None and abs(float(found[1]) / (100.0 if found[2] == "%" else 1e4) - strike) < 1e-12


def _chosen(quotes: Sequence[Quote], text: str) -> int:
    """The one quote that has all the words of `text`, in order. A single tenor means a rate or a spread."""
    # "10 YR" is one word, and "5Y into 5Y" and "5Yx5Y" are two.
    words = re.sub(r"(?i)(?<=\d) +(?=(y(ea)?r?s?|m(o|onth|th)?s?|w(ee)?k?s?|d(ay)?s?)\b)", "", str(text))
    words = re.sub(r"(?i) into |(?<=\d[ymwd]) ?x ?(?=\d)", " ", words)

    def names_it(word: str, part: object) -> bool:
        if isinstance(part, Tenor):
            return word.upper() == part.text or (
                (tenor := as_tenor(word)) is not None and tenor.lasts(months=part.months, days=part.days)
            )
        if isinstance(part, float):
            return _is_strike(word, part)
        return part is not None and curve_named(word, [str(part)]) is not None

    def matches(quote: Quote) -> bool:
        parts = iter((quote.curve, quote.instrument, quote.code or quote.expiry, quote.tenor, quote.strike))
        return bool(quote.kind.hedge_sides) and all(
            any(names_it(word, part) for part in parts) for word in words.split()
        )

    found = [i for i, quote in enumerate(quotes) if matches(quote)]
    found = [i for i in found if not quotes[i].kind.has_strike] or found
    for plainest in ("delta", "credit", "fx"):
        if plain := [i for i in found if quotes[i].kind.risk_class == plainest]:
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
    """Of the quotes' moves: in a block, (shorter / longer) ** decay for the maturity, or for expiry and tenor.

    Each 1% between two strikes counts as a factor of e between two maturities.
    """
    quotes = [market.instruments.quotes[i] for i in members.tolist()]
    places = [quote.place(market.date) for quote in quotes]
    times = [(p.time, p.second_time * (q.kind.risk_class == "vega")) for q, p in zip(quotes, places, strict=True)]
    logs = np.log(np.maximum(times, 1e-3))
    blocks = np.array([quote.kind.block(quote.curve) for quote in quotes])
    strikes = np.array([100.0 * quote.strike for quote in quotes])
    distances = np.abs(logs[:, None] - logs).sum(axis=2) + np.abs(strikes[:, None] - strikes)
    correlations: Matrix = np.exp(-decay * distances)
    return np.where(blocks[:, None] == blocks, correlations, 0.0) + 1e-9 * np.eye(members.size)


def hedge(
    report: RiskReport, instruments: Sequence[str] | None = None, *, decay: float = 0.1, lot: float = DEFAULT_LOT
) -> HedgeReport:
    """The notionals of quoted instruments that offset a report's total ladder.

    By default every quoted rate, CDS and swaption is used, and their ladder is left flat. `instruments` picks a few, as
    in ["2Y", "USD-SOFR 10Y", "5Y into 5Y"]. A par instrument has risk only to its own quote, so the few are chosen by
    least squares on the variance of the rest, with two quotes of a curve correlated by (shorter / longer) ** `decay`.
    A large `decay` gives plain least squares on the ladder. Beside each exact notional stands the nearest multiple of
    `lot`, or for a future the nearest number of contracts.
    """
    checks.instance("report", report, RiskReport)
    decay = checks.positive("decay", decay)
    lot = checks.positive("lot", lot)
    # This refuses a report that has no ladders.
    report.totals()
    market = report.market
    quotes = market.instruments.quotes
    # Without FX a quote belongs to one currency, so the sum mixes none.
    currency = report.currency or (USD if report.has_fx else None)
    before = np.zeros(market.values.size)
    for part in report.valued if currency and not report.currency else ():
        batch = part.batch.in_currency(currency)
        own = part.quotes, part.ladders
        members, ladders = converted_ladders(market, batch, part.values, *own) if batch.conversion else own
        before[members] += ladders.sum(axis=0)
    if currency == report.currency:
        before = sum(report.totals().values(), before)
    names = [instruments] if isinstance(instruments, str) else instruments
    picked = None if names is None else [_chosen(quotes, text) for text in names]
    wanted = np.flatnonzero(before).tolist() if picked is None else picked
    units, spares = _unit_ladders(market, [quotes[i] for i in wanted])
    counted = np.flatnonzero(units.any(axis=1))
    own_risk = units.diagonal().copy()
    for i in counted.tolist() if currency else ():
        # A hedge is worth nothing, so converting it adds no risk.
        units[i] *= todays_rate(market, market.instruments.currency(quotes[i].curve), str(currency))
    used = np.setdiff1d(counted, spares) if picked is None else np.unique(picked)
    notionals = np.zeros(before.size)
    if used.size:
        weights = (
            np.eye(counted.size) if picked is None else np.linalg.cholesky(_correlations(market, counted, decay)).T
        )
        notionals[used] = np.linalg.lstsq(weights @ units[np.ix_(used, counted)].T, -weights @ before[counted])[0]
        notionals[np.abs(notionals) < 1e-9 * np.abs(notionals).max()] = 0.0
    return HedgeReport(report, notionals, before, units, lot, own_risk, currency)
