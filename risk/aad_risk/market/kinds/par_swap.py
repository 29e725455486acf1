"""Par swaps from spot."""

from aad_models.errors import InputError
from aad_risk.dates.conventions import Convention
from aad_risk.market.fits.rate_curve import RateCurve
from aad_risk.market.legs import RateIndex, SwapLegs
from aad_risk.market.quotes import Quote, QuoteKind, RateQuote


class ParSwap(RateQuote):
    """The fixed rate against a term index. On an overnight index it means an `Ois`."""

    name = "swap"
    spellings = "irs"
    feeds = RateCurve

    @classmethod
    def on_index(cls, curve: str, convention: Convention) -> type[QuoteKind]:
        return Ois if convention.overnight else cls

    @classmethod
    def legs(cls, quote: Quote, index: RateIndex) -> SwapLegs:
        return index.quoted_swaps(index.spot, [quote.length])


class Ois(ParSwap):
    """The fixed rate against a compounded overnight index."""

    name = "ois"
    spellings = "oisswap"

    @classmethod
    def on_index(cls, curve: str, convention: Convention) -> type[QuoteKind]:
        if not convention.overnight:
            raise InputError(f"{curve} is not an overnight index, so it has no ois quotes; its swaps are 'swap'")
        return cls
