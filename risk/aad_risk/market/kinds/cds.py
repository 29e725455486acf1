"""Par spreads of default swaps."""

from aad_risk.market.fits.hazard_curve import HazardCurve
from aad_risk.market.quotes import QuoteKind, Sizes


class CdsSpread(QuoteKind):
    """The coupon at which the standard contract has no upfront."""

    name = "cds"
    spellings = "cdsspread"
    feeds = HazardCurve
    on_credit = True
    risk_class = "credit"
    order = 3
    sizes = Sizes(0.0, 5e-5, 1.0, 10.0)
    hedge_sides = ("sell", "buy")

    @classmethod
    def block(cls, curve: str) -> str:
        return f"{curve} quotes"
