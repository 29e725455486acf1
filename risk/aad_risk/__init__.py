"""Market, trade and fixings files in; values and risk to every quote out."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aad_risk.analyses.book import Book, read_book, risk
    from aad_risk.analyses.counterparty.report import CvaReport
    from aad_risk.analyses.counterparty.run import cva
    from aad_risk.analyses.explain_report import ExplainReport
    from aad_risk.analyses.explaining import explain
    from aad_risk.analyses.hedge_report import HedgeReport
    from aad_risk.analyses.hedging import hedge
    from aad_risk.analyses.jax_bridge import as_jax
    from aad_risk.analyses.risk_report import RiskReport
    from aad_risk.dates.conventions import CONVENTIONS, Convention
    from aad_risk.market.fixings import Fixings
    from aad_risk.market.fixings_reader import read_fixings
    from aad_risk.market.market import Market
    from aad_risk.market.reader import read_market
    from aad_risk.market.smile_settings import SmileSettings

# Names load on first use, so that `aad --help` waits for neither numba nor QuantLib.
_HOMES = {
    "analyses.book": "Book read_book risk",
    "dates.conventions": "CONVENTIONS Convention",
    "analyses.counterparty.run": "cva",
    "analyses.explaining": "explain",
    "market.fixings": "Fixings",
    "analyses.hedging": "hedge",
    "analyses.jax_bridge": "as_jax",
    "market.market": "Market",
    "market.fixings_reader": "read_fixings",
    "market.smile_settings": "SmileSettings",
    "market.reader": "read_market",
    "analyses.counterparty.report": "CvaReport",
    "analyses.explain_report": "ExplainReport",
    "analyses.hedge_report": "HedgeReport",
    "analyses.risk_report": "RiskReport",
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
    "SmileSettings",
    "as_jax",
    "cva",
    "explain",
    "hedge",
    "read_book",
    "read_fixings",
    "read_market",
    "risk",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
