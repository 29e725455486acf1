"""Market, trade and fixings files in; values and risk to every quote out."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aad_risk.book import Book, read_book, risk
    from aad_risk.conventions import CONVENTIONS, Convention
    from aad_risk.counterparty.run import cva
    from aad_risk.explaining import explain
    from aad_risk.fixings import Fixings
    from aad_risk.hedging import hedge
    from aad_risk.jax_bridge import as_jax
    from aad_risk.market import Market
    from aad_risk.reading.fixings import read_fixings
    from aad_risk.reading.market import read_market
    from aad_risk.reports.cva import CvaReport
    from aad_risk.reports.explain import ExplainReport
    from aad_risk.reports.hedges import HedgeReport
    from aad_risk.reports.risk import RiskReport

# Names load on first use, so that `aad --help` waits for neither numba nor QuantLib.
_HOMES = {
    "book": "Book read_book risk",
    "conventions": "CONVENTIONS Convention",
    "counterparty.run": "cva",
    "explaining": "explain",
    "fixings": "Fixings",
    "hedging": "hedge",
    "jax_bridge": "as_jax",
    "market": "Market",
    "reading.fixings": "read_fixings",
    "reading.market": "read_market",
    "reports.cva": "CvaReport",
    "reports.explain": "ExplainReport",
    "reports.hedges": "HedgeReport",
    "reports.risk": "RiskReport",
}

__all__ = [
    "CONVENTIONS",
    "Book",
    "Convention",
    "CvaReport",
    "ExplainReport",
    "Fixings",
    "HedgeReport",
    "Market",
    "RiskReport",
    "as_jax",
    "cva",
    "explain",
    "hedge",
    "read_book",
    "read_fixings",
    "read_market",
    "risk",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
