"""European swaptions as columns, for a book that is too large to hold an object for each."""

from dataclasses import dataclass

import numpy as np

from aad_kernels.arrays import Vector
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.swap_book import Legs, SwapColumns
from aad_models.rates.swaption_market import BlackSwaptions, SwaptionMarket
from aad_models.valuation import ClosedForm


@dataclass(eq=False)
class SwaptionColumns:
    """Options on `swaps`: the `expiry` and the swap's `tenor` in years, and a `sign` of 1 if long and -1 if short."""

    swaps: SwapColumns
    expiry: Vector
    tenor: Vector
    sign: Vector

    def closed_form(self, model: Parametric) -> ClosedForm:
        if not isinstance(model, SwaptionMarket):
            raise InputError(f"swaptions in columns need a SwaptionMarket, not a {type(model).__name__}")
        valued = BlackSwaptions(model.vols, Legs(model.curve, self.swaps), self, self.swaps.rate)

        def reverse(gradient: Gradient) -> None:
            valued.reverse(self.sign, gradient)

        return ClosedForm(self.sign * valued.value, reverse, self.swaps.ids)


def in_whole_months(years: Vector) -> Vector:
    """`whole_months` of a column."""
    return np.round(years * 12 * 365 / 365.25) / 12
