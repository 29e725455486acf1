"""At-the-money swaption volatilities."""

from aad_models.errors import InputError
from aad_risk.market.fits.vol_matrix import VolMatrix, vols_block
from aad_risk.market.quotes import QuoteKind, QuoteRow, Sizes

BLACK_SIZES = Sizes(1e-3, 0.02, 3.0, 10.0)


class OptionVol(QuoteKind):
    """A cell of a volatility matrix."""

    feeds = VolMatrix
    risk_class = "vega"
    has_expiry = True

    @classmethod
    def block(cls, curve: str) -> str:
        return vols_block(curve)


class NormalVol(OptionVol):
    """For Bachelier's formula."""

    name = "swaption_normal_vol"
    spellings = "normalvol swaptionnormal swaptionnormalvolatility"
    order = 1
    sizes = Sizes(1e-5, 5e-4, 0.05, 0.2)
    most = 10_000
    formula = "normal"
    hedge_sides = ("short", "long")


class BlackVol(OptionVol):
    """For Black's formula, on the forward plus a shift."""

    name = "swaption_black_vol"
    spellings = "blackvol swaptionblack swaptionlognormalvol lognormalvol swaptionblackvolatility"
    order = 2
    sizes = BLACK_SIZES
    most = NormalVol.most
    takes_shift = True
    formula = "black"
    hedge_sides = NormalVol.hedge_sides

    @classmethod
    def shift(cls, row: QuoteRow) -> float:
        shift = super().shift(row)
        if shift and not 5e-4 <= shift <= 0.2:
            raise InputError(f"the shift is {shift:.4%}; a bare shift is in the quote's unit, so write it as in 2%")
        return shift
