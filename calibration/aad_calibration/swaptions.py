"""At-the-money swaption quotes, and the residuals of any model that has a swaption formula."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aad_calibration.implicit import Equations
from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.swap_book import Legs
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.rates.swaption_market import SwaptionMarket, Vols


@dataclass(frozen=True, eq=False)
class SwaptionQuotes(Parametric):
    """The `swaptions` to fit, and the `vols` that price them. Each is struck at the money, whatever its own rate."""

    swaptions: SwaptionBook
    vols: Vols

    def __post_init__(self) -> None:
        checks.instance("vols", self.vols, Vols)
        book: SwaptionBook | Iterable[Swaption] = self.swaptions
        if not isinstance(book, SwaptionBook):
            book = SwaptionBook(book)
            book.ids = [
                f"{expiry:.3g}y into {tenor:.3g}y" for expiry, tenor in zip(book.expiry, book.tenor, strict=True)
            ]
        if book.expiry.min() <= 0.0:
            raise InputError(
                f"the swaption {book.ids[int(book.expiry.argmin())]} expires today, so it says nothing of volatility"
            )
        checks.settle(self, swaptions=book)

    def expiries(self) -> Vector:
        """The expiries, for a fit with one step of volatility to each."""
        return checks.increasing("the swaptions' expiries", self.swaptions.expiry)


class SwaptionResiduals(Equations):
    """Model less market price, over the market's vega: to first order, a difference of normal volatilities.

    The strikes, the market prices and the vegas all move with the curves, as they do in a recalibration.
    """

    quotes: SwaptionQuotes

    def __init__(self, subject: str, unknowns: tuple[str, ...], curves: Curves, quotes: SwaptionQuotes) -> None:
        checks.instance("the quotes", quotes, SwaptionQuotes)
        checks.instance("the first argument's model", curves, Curves)
        self.subject, self.unknowns, self.quotes, self.book = subject, unknowns, quotes, quotes.swaptions
        self.labels = self.book.ids
        self._legs = Legs(curves, self.book.swaps)
        self.strikes = self._legs.par_rate
        self.market = SwaptionMarket(curves, quotes.vols).swaptions(self.book, self.strikes)
        self.vega = np.abs(self.book.swaps.position) * self._legs.annuity * np.sqrt(self.book.expiry / (2 * np.pi))

    def residual(self, model: Any) -> Vector:
        return (model.swaptions(self.book, self.strikes).value - self.market.value) / self.vega  # type: ignore[no-any-return]

    def residual_b(self, model: Any, gradient: Gradient) -> None:
        valued, weight = model.swaptions(self.book, self.strikes), 1.0 / self.vega
        strikes_b = valued.reverse(weight, gradient) + self.market.reverse(-weight, gradient)
        annuity_b = (self.market.value - valued.value) * weight / self._legs.annuity
        self._legs.reverse(gradient, annuity_b=annuity_b, par_rate_b=strikes_b)
