"""Second derivatives of a book, from differences of its adjoint ladders."""

from collections.abc import Callable

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_models.errors import collected_warnings
from aad_risk.market import BASIS_POINT, Market
from aad_risk.quotes import RATES
from aad_risk.reports.risk import RiskReport

# Small enough for an option that expires within days, and far above rounding.
_STEP = 0.1 * BASIS_POINT


def ladder_change(ladders: Callable[[Market], Matrix], market: Market, direction: Vector) -> Matrix:
    """The derivative of `ladders` as the quotes move along `direction`."""
    if not (largest := np.abs(direction).max()):
        return 0.0 * ladders(market)
    step = _STEP / largest
    # A volatility, spread or recovery at zero can move only up.
    bounded = np.array([quote.instrument not in RATES for quote in market.instruments.quotes])
    back = step * bool(np.all((market.values - step * direction)[bounded] >= 0.0))
    with collected_warnings():
        up, down = (ladders(market.with_values(market.values + size * direction)) for size in (step, -back))
    return (up - down) / (step + back)  # type: ignore[no-any-return]


def gamma_matrices(report: RiskReport, risk: Callable[[Market], RiskReport]) -> dict[str, Matrix]:
    """For each currency, the change in its total ladder [quote, quote] for a rise of one basis point in each quote."""
    currencies, size = list(report.totals()), report.market.values.size
    matrices, exposed = np.zeros((len(currencies), size, size)), np.zeros(size, bool)
    for part in report.valued:
        sizes = np.abs(part.ladders)
        exposed[part.quotes] |= (sizes > 1e-12 * sizes.max(axis=1, keepdims=True)).any(axis=0)

    def totals(market: Market) -> Matrix:
        found = risk(market).totals()
        return np.array([found[currency] for currency in currencies])

    for i in np.flatnonzero(exposed).tolist():
        matrices[:, i, exposed] = ladder_change(totals, report.market, BASIS_POINT * np.eye(1, size, i)[0])[:, exposed]
    return dict(zip(currencies, 0.5 * (matrices + matrices.mT), strict=True))
