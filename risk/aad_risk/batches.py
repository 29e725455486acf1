"""Trades that are valued in one call, and the model that each kind takes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from aad_calibration.fit import Fit
from aad_calibration.step_vols import calibrate_hull_white
from aad_calibration.swaptions import SwaptionQuotes
from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models.credit.cds import Cds, CdsBook
from aad_models.credit.cds_option import CdsOption, CdsOptionBook, CdsOptionMarket
from aad_models.errors import AadError, collected_warnings
from aad_models.pde.method import Pde
from aad_models.rates.swap import Swap, SwapBook
from aad_models.rates.swap_book import SwapColumns
from aad_models.rates.swaption import Bermudan, Swaption, SwaptionBook
from aad_models.rates.swaption_market import SwaptionMarket
from aad_models.valuation import Method, greeks, price
from aad_risk.market import Market
from aad_risk.trades import Position

# Fixed, so that a trade's numbers do not depend on how the work is shared out, and small enough to stay in cache.
BATCH_SIZE = 1024
_TASK_BATCHES = 16
_BOOKS: dict[type, Callable[[list[Any]], Any]] = {
    Swap: SwapBook,
    Swaption: SwaptionBook,
    Cds: CdsBook,
    CdsOption: CdsOptionBook,
}


class Batch(NamedTuple):
    """The `product` that holds some `rows` of a book, all on one `curve`."""

    rows: Indices
    curve: str
    product: Any


class Valued(NamedTuple):
    """The `values` of some `rows` of a book, and their `ladders` [row, quote] per basis point of some `quotes`."""

    rows: Indices
    values: Vector
    quotes: Indices
    ladders: Matrix
    warnings: Sequence[str] = ()


def batches_of(positions: Sequence[Position], rows: Sequence[int], size: int = BATCH_SIZE) -> list[Batch]:
    """Trades of one kind on one curve go together. A trade with its own calibration goes alone."""
    kinds = defaultdict(list)
    for row in rows:
        if positions[row].product is not None:
            kinds[positions[row].trade.curve, type(positions[row].product)].append(row)
    batches = []
    for (curve, kind), members in kinds.items():
        step = size if kind in _BOOKS else 1
        for first in range(0, len(members), step):
            products = [positions[row].product for row in members[first : first + step]]
            product = _BOOKS[kind](products) if kind in _BOOKS else products[0]
            batches.append(Batch(np.array(members[first : first + step]), curve, product))
    return batches


def curves_for(batch: Batch, market: Market) -> Fit[Any]:
    """The rate curves or the credit of a batch."""
    return (market.credit if isinstance(batch.product, CdsBook | CdsOptionBook) else market.curves)(batch.curve)


def fitted(batch: Batch, market: Market, reversion: float) -> tuple[Fit[Any], Method | None]:
    """The model for a batch, and the method that values it."""
    curves = curves_for(batch, market)
    if isinstance(batch.product, SwapColumns | CdsBook):
        return curves, None
    vols = market.vols(batch.curve)
    if isinstance(batch.product, CdsOptionBook):
        return Fit.of(CdsOptionMarket(curves.model, vols), curves), None
    if isinstance(batch.product, Bermudan):
        quotes = SwaptionQuotes(batch.product.coterminals(), vols, own_strikes=vols.kind == "black")  # type: ignore[arg-type]
        return calibrate_hull_white(curves, quotes, reversion), Pde()
    return Fit.of(SwaptionMarket(curves.model, vols), curves), None


def value_batch(batch: Batch, market: Market, reversion: float, adjoint: bool) -> Valued | AadError:
    """The batch's values and, with `adjoint`, its ladders. An error is returned, so that other batches go on."""
    try:
        with collected_warnings() as warnings:
            fit, method = fitted(batch, market, reversion)
            result = (greeks if adjoint else price)(fit.model, batch.product, method)
            if adjoint:
                quotes, ladders = market.ladder_rows(fit.quote_risk(result.sensitivities))
            else:
                quotes, ladders = np.empty(0, np.int64), np.empty((batch.rows.size, 0))
    except AadError as error:
        return error
    return Valued(batch.rows, np.atleast_1d(result.value), quotes, ladders, warnings)


def tasks_of(batches: Sequence[Batch]) -> list[list[Batch]]:
    """Runs of batches that are each worth sending to a worker: some tens of milliseconds."""
    return [list(batches[first : first + _TASK_BATCHES]) for first in range(0, len(batches), _TASK_BATCHES)]


def value_batches(market: Market, reversion: float, adjoint: bool, batches: Sequence[Batch]) -> list[Valued | AadError]:
    """`value_batch` of each."""
    return [value_batch(batch, market, reversion, adjoint) for batch in batches]
