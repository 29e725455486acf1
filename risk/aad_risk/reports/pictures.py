"""Which plots go on a report's page."""

from collections.abc import Iterator
from typing import Any

from aad_risk import plots
from aad_risk.canvas import Plot
from aad_risk.quotes import RATES

# Of each kind, so that a page for hundreds of credits stays a page.
MOST = 6


def risk_plots(report: Any) -> Iterator[Plot]:
    """The curves that a report has risk to, and its ladders."""
    ladder, quotes = sum(report.totals().values(), 0.0 * report.market.values), report.market.instruments.quotes
    exposed = [quote for quote, risk in zip(quotes, ladder, strict=True) if abs(risk) > 1e-9]
    if rates := list(dict.fromkeys(quote.curve for quote in exposed if quote.instrument in RATES)):
        yield plots.curves(report.market, rates)
    for name in list(dict.fromkeys(quote.curve for quote in exposed if quote.instrument in (*RATES, "cds")))[:MOST]:
        yield plots.delta_ladder(report, name)
    for name in list(dict.fromkeys(quote.curve for quote in exposed if quote.instrument.endswith("vol")))[:MOST]:
        yield plots.vega_matrix(report, name)
