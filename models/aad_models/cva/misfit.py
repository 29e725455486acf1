"""How far the rate model is from the swaptions that a netting set's exposure is made of."""

from typing import Literal

import numpy as np

from aad_models.cva.cva import Cva
from aad_models.cva.dates import underlying
from aad_models.errors import InputError, warn
from aad_models.rates.g2 import G2
from aad_models.rates.swap import Swap
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.rates.swaption_market import SwaptionMarket
from aad_models.valuation import price

# The misfit in the exposure that is passed over in silence.
_TOLERANCE = 0.02
# So many of the largest trades stand for the set, and each is seen at these shares of its life.
_LARGEST = 12
_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def swaption_misfit(rates: G2, market: SwaptionMarket, cva: Cva, curve: str | None = None) -> float:
    """The share by which `rates` overvalue the options on what is left of the largest trades, against `market`.

    Those options, at the trades' own strikes and on the index `curve`, are the trades' exposures before netting.
    That to a swaption is, until it expires, the value of the swaption itself.
    """
    swaps = [underlying(trade) for trade in cva.trades]
    lives = np.array([swap.fixed.end[-1] for swap in swaps])
    # A trade's option is weighted by the time for which it is the exposure, which is in proportion to the life.
    weights = np.abs(cva.quantities) * np.array([swap.notional for swap in swaps]) * lives
    largest = np.argsort(-weights * lives**1.5, kind="stable")[:_LARGEST]
    largest = largest[(lives[largest] > 0.01) & (weights[largest] > 0.0)]
    options = []
    for i in largest.tolist():
        swap = swaps[i].without_spread()
        first = cva.options[i].exercise_times[0] if i in cva.options else 0.0
        side: Literal["pay", "receive"] = "pay" if (swap.side == "pay") == (cva.quantities[i] > 0.0) else "receive"
        for expiry in np.maximum(_SHARES * lives[i], first).tolist():
            start = max(expiry, swap.start)
            rest = Swap.regular(start, lives[i], swap.rate, side=side, notional=weights[i], curve=curve)
            options.append(Swaption(rest, expiry))
    if not options:
        return 0.0
    book = SwaptionBook(options)
    quoted = float(price(market, book).value.sum())
    return float(price(rates, book).value.sum()) / quoted - 1.0 if quoted > 0.0 else 0.0


def warn_of_misfit(rates: G2, market: SwaptionMarket, cva: Cva, curve: str | None = None) -> None:
    """Warn if `swaption_misfit` is large."""
    try:
        misfit = swaption_misfit(rates, market, cva, curve)
    except InputError as error:
        warn(f"G2++ cannot be checked against the options on its trades: {error}")
        return
    if abs(misfit) > _TOLERANCE:
        warn(
            f"G2++ values the options on its trades {abs(misfit):.1%} {'above' if misfit > 0.0 else 'below'} the "
            "swaption quotes, so its exposure and CVA are off by about as much; keep only the quotes near these "
            "trades' expiries and tenors, or give the model's parameters as [rates] in the settings"
        )
