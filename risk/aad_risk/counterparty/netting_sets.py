"""A book's trades by counterparty, and the model for each."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aad_calibration.fit import Fit
from aad_calibration.g2 import calibrate_g2
from aad_calibration.swaptions import SwaptionQuotes
from aad_kernels.arrays import Vector
from aad_models.curves import CurveSet
from aad_models.cva.cva import Cva
from aad_models.cva.model import RatesAndCredit
from aad_models.errors import InputError
from aad_models.rates.g2 import G2
from aad_models.rates.swap import Swap
from aad_risk.book import Book, some_of
from aad_risk.counterparty.settings import Settings
from aad_risk.market import Market
from aad_risk.problems import Problems
from aad_risk.trades import Position

# A netting set with no more payment dates than this has them all on its grid. A short one gets at least as many dates.
_MOST_PAYMENTS, _FEWEST_DATES = 130, 40


class NettingSet(NamedTuple):
    """The `positions` with one counterparty, in the order of their ids."""

    name: str
    currency: str
    positions: list[Position]

    @property
    def live(self) -> list[Position]:
        return [position for position in self.positions if position.product is not None]


def netting_sets(book: Book, settings: Settings) -> list[NettingSet]:
    """Every trade must belong to one."""
    problems, members, instruments = Problems(book.problems), defaultdict(list), book.market.instruments
    for position in book.positions:
        trade = position.trade
        with problems.at(trade.source, trade.id):
            if trade.type.startswith("cds"):
                raise InputError(
                    f"a {trade.type} cannot be simulated; a netting set takes swaps, swaptions and Bermudans"
                )
            if not trade.counterparty:
                raise InputError("it has no counterparty, so it belongs to no netting set")
            members[trade.counterparty.casefold()].append(position)
    found = []
    for own in members.values():
        name, currencies = own[0].trade.counterparty, sorted({position.trade.currency for position in own})
        with problems.at(f"the netting set {name} ({some_of([position.trade.id for position in own])})"):
            if len(currencies) > 1:
                raise InputError(f"it has trades in {' and '.join(currencies)}, but only one currency can be simulated")
            name = instruments.credit_named(name)
            found.append(NettingSet(name, currencies[0], sorted(own, key=lambda position: position.trade.id)))
    for name in settings.counterparties.keys() - members.keys():
        with problems.at(f"{settings.name}: [counterparty.{name}]"):
            instruments.credit_named(name)
    problems.check()
    return found


def rates_model(market: Market, currency: str, settings: Settings) -> Fit[G2]:
    """G2++ for a currency. It does not depend on the trades, so a netting set has the same numbers in any book."""
    instruments = market.instruments
    overnight = instruments.overnight(currency)
    if given := settings.rates(market.curves(overnight).model):
        return Fit.of(given, market.curves(overnight))
    curves = [name for name in instruments.curves if instruments.conventions[name].currency == currency]
    quoted = [name for name in curves if instruments.block(f"{name} vols")]
    if not quoted:
        raise InputError(
            f"the market has no {currency} swaption volatilities to fit G2++ to; add some, "
            "or give [rates] in the settings"
        )
    return calibrate_g2(
        market.curves(quoted[0]), SwaptionQuotes(instruments.swaptions(quoted[0]), market.vols(quoted[0]))
    )


def _exposure_dates(products: Sequence[Any], per_year: int) -> Vector:
    swaps = [product if isinstance(product, Swap) else product.swap for product in products]
    payments = np.unique(np.concatenate([leg.payment for swap in swaps for leg in (swap.fixed, swap.floating)]))
    horizon = payments[-1]
    regular = np.arange(0.0, horizon, min(1.0 / per_year, horizon / _FEWEST_DATES))
    payments = payments if payments.size <= _MOST_PAYMENTS else payments[-1:]
    # A regular date that is close to a payment gives way to it.
    apart = np.abs(regular[:, None] - payments).min(axis=1) > 0.25 * regular[1]
    return np.union1d(regular[apart], payments)


def adjustment(
    market: Market, netting_set: NettingSet, rates: Fit[G2], settings: Settings, correlation: float
) -> tuple[Fit[RatesAndCredit], Cva]:
    """The model and the product for a netting set that has live trades."""
    live, credit, discounting = netting_set.live, market.credit(netting_set.name), rates.model.curve.discounting
    names = sorted({position.trade.curve for position in live} - {discounting.name})
    curves = CurveSet(discounting, tuple(market.curves(name).model.projection(name) for name in names))
    own = G2(curves, rates.model.reversions, rates.model.vols, rates.model.correlation)
    model = RatesAndCredit(own, credit.model, settings.intensity(netting_set.name, credit.model.hazard), correlation)
    products = tuple(position.product for position in live)
    terms: dict[str, Any] = {
        "collateral": settings.collateral(netting_set.name),
        "ids": [position.trade.id for position in live],
    }
    return Fit.of(model, *map(market.curves, names), rates, credit), Cva(
        products, _exposure_dates(products, settings.dates_per_year), **terms
    )
