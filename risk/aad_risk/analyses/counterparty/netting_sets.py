"""A book's trades by counterparty, and the model for each."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple, cast

from aad_calibration.fit import Fit
from aad_calibration.netting_set import calibrate_g2_to_netting_set
from aad_models.curves import CurveSet
from aad_models.cva.cva import Cva
from aad_models.cva.dates import exposure_dates
from aad_models.cva.model import RatesAndCredit
from aad_models.cva.trades import Trade, underlying
from aad_models.errors import InputError
from aad_models.rates.g2 import G2
from aad_models.rates.swaption import Swaption
from aad_risk.analyses.book import Book
from aad_risk.analyses.counterparty.settings import Settings
from aad_risk.market.fits.vol_matrix import vols_block
from aad_risk.market.market import Market
from aad_risk.support.problems import Problems
from aad_risk.support.text import some_of
from aad_risk.trades.columns import Position


class NettingSet(NamedTuple):
    """The `positions` with one counterparty, in the order of their ids."""

    name: str
    currency: str
    positions: list[Position]

    @property
    def live(self) -> list[Position]:
        return [position for position in self.positions if position.product is not None or position.fee is not None]

    @property
    def parts(self) -> list[tuple[str, Trade]]:
        """What is simulated, each with its trade's id.

        A fee stands beside its trade, and a straddle is two options.
        """
        parts: list[tuple[str, Trade]] = []
        for position in self.live:
            product = cast(Trade | None, position.product)
            own = product.sides() if isinstance(product, Swaption) else [product]
            parts += [(position.trade.id, part) for part in (*own, position.fee) if part is not None]
        return parts


def netting_sets(book: Book, settings: Settings) -> list[NettingSet]:
    """Every trade must belong to one."""
    problems = Problems(book.problems)
    members = defaultdict(list)
    instruments = book.market.instruments
    for row, position in enumerate(book.positions):
        trade = position.trade
        with problems.at(trade.source, trade.id):
            if trade.type in ("fx_forward", "xccy_swap"):
                raise InputError(
                    f"an {trade.type} puts the netting set {trade.counterparty or 'that holds it'} in several "
                    "currencies, but only one currency can be simulated"
                )
            if reason := book.resolved.unsimulated(row):
                raise InputError(reason)
            if not trade.counterparty:
                raise InputError("it has no counterparty, so it belongs to no netting set")
            members[trade.counterparty.casefold()].append(position)
    found = []
    for own in members.values():
        name = own[0].trade.counterparty
        currencies = sorted({position.trade.currency for position in own})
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


def _quoted_curve(market: Market, currency: str, indices: Collection[str]) -> str:
    """The curve whose swaptions G2++ is fitted to: if possible, one of the set's own `indices`."""
    instruments = market.instruments
    for name in sorted(instruments.curves, key=lambda name: name not in indices):
        if instruments.conventions[name].currency == currency and vols_block(name) in instruments.positions:
            return name
    raise InputError(
        f"the market has no {currency} swaption volatilities to fit G2++ to; add some, or give [rates] in the settings"
    )


def netted_product(netting_set: NettingSet, settings: Settings) -> Cva:
    """The product for a netting set that has live trades."""
    ids, products = zip(*netting_set.parts, strict=True)
    collateral = settings.collateral(netting_set.name)
    times = exposure_dates(products, settings.dates_per_year, collateral)
    return Cva(products, times, collateral=collateral, ids=ids, integration="trapezoid")


def rates_model(market: Market, currency: str, product: Cva, settings: Settings) -> Fit[G2]:
    """G2++ for one netting set, with a curve for each of its indices. It depends on no other set."""
    overnight = market.curves(market.instruments.overnight(currency))
    discounting = overnight.model.discounting
    swaps = [underlying(trade) for trade in product.trades]
    indices = {swap.curve or discounting.name for swap in swaps}
    given = settings.rates(overnight.model)
    rates: Fit[G2]
    if given and not settings.fits_rates:
        rates = Fit.of(given, overnight)
    else:
        quoted = _quoted_curve(market, currency, indices)
        rates = calibrate_g2_to_netting_set(market.swaptions(quoted), product, curve=quoted, shape=given)
    indices |= {name for swap in swaps for stub in swap.stubs for name in (stub.shorter, stub.longer)}
    names = sorted(indices - {discounting.name})
    curves = CurveSet(discounting, tuple(market.curves(name).model.projection(name) for name in names))
    return Fit.of(replace(rates.model, curve=curves), *map(market.curves, names), rates)


def joint_model(
    market: Market, name: str, rates: Fit[G2], settings: Settings, correlation: float
) -> Fit[RatesAndCredit]:
    """The rates, and the credit of the counterparty called `name`."""
    credit = market.credit(name)
    model = RatesAndCredit(rates.model, credit.model, settings.intensity(name, credit.model.hazard), correlation)
    return Fit.of(model, rates, credit)
