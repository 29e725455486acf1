"""Which plots go on a report's page."""

from collections.abc import Iterator

from aad_risk.plots.canvas import Plot
from aad_risk.plots.figures import Ladders, curves, delta_ladder, has_delta, has_vega, total_ladder, vega_matrix

# Of each kind, so that a page for hundreds of credits stays a page.
MOST = 6


def risk_plots(report: Ladders) -> Iterator[Plot]:
    """The curves that a report has risk to, and its ladders."""
    quotes = report.market.instruments.quotes
    exposed = [quote for quote, risk in zip(quotes, total_ladder(report), strict=True) if abs(risk) > 1e-9]
    if rates := list(dict.fromkeys(name for quote in exposed for name in quote.rate_curves)):
        yield curves(report.market, rates)
    for plot, is_shown in ((delta_ladder, has_delta), (vega_matrix, has_vega)):
        for name in list(dict.fromkeys(quote.curve for quote in exposed if is_shown(quote)))[:MOST]:
            yield plot(report, name)
