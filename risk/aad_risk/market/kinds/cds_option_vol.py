"""Volatilities of options on default swaps."""

from aad_models.errors import InputError
from aad_risk.market.kinds.swaption_vol import BLACK_SIZES, OptionVol
from aad_risk.market.quotes import QuoteRow


class CdsOptionVol(OptionVol):
    """The at-the-money Black volatility of a credit's forward spread."""

    name = "cds_option_vol"
    on_credit = True
    order = 5
    sizes = BLACK_SIZES
    takes_shift = True
    formula = "black"

    @classmethod
    def shift(cls, row: QuoteRow) -> float:
        if super().shift(row):
            raise InputError("a CDS option's volatility takes no shift")
        return 0.0
