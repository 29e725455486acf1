"""Batches valued on a market, here or on a cluster."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models.errors import AadError, collected_warnings
from aad_models.parameters import Parametric
from aad_models.remote import Client, mapped
from aad_models.valuation import greeks, price
from aad_risk.analyses.conversion import converted_ladders, todays_rate
from aad_risk.market.market import Market
from aad_risk.trades.fees import Fees
from aad_risk.trades.kind import Assumptions
from aad_risk.trades.resolved import Batch, Resolved

# So many batches are worth sending to a worker: some tens of milliseconds.
_TASK_BATCHES = 16


class Valued(NamedTuple):
    """A `batch`'s `values`, its `ladders` [row, quote] per basis point of some `quotes`, and its kind's `columns`."""

    batch: Batch
    values: Vector
    quotes: Indices
    ladders: Matrix
    columns: Mapping[str, Vector]
    warnings: Sequence[str]


@runtime_checkable
class _HasParRates(Protocol):
    def par_rates(self, model: Parametric) -> Vector: ...


def value_batch(batch: Batch, market: Market, assumptions: Assumptions, adjoint: bool, shown: bool = False) -> Valued:
    """The batch's values and, with `adjoint`, its ladders. If it is to be `shown`, its columns as well."""
    kind, product = batch.kind, batch.product
    is_over = isinstance(product, Fees)
    with collected_warnings() as warnings:
        fits = kind.fitted(market, batch.needs)
        fit, method = (fits.first, None) if is_over else kind.model(product, fits, batch.curve, assumptions)
        result = (greeks if adjoint else price)(fit.model, product, method)
        values = before_fees = np.atleast_1d(result.value)
        if batch.fees is not None:
            fees = batch.fees.closed_form(fits.first.model)
            values = before_fees + fees.values
            if adjoint:
                fees.reverse(result.sensitivities.gradient)
        if adjoint:
            quotes, ladders = market.ladder_rows(fit.quote_risk(result.sensitivities))
        else:
            quotes, ladders = np.empty(0, np.int64), np.empty((batch.rows.size, 0))
    columns = {}
    if shown and not is_over:
        if isinstance(product, _HasParRates):
            columns["par_rate"] = product.par_rates(fits.first.model)
        columns |= kind.report_columns(product, before_fees, fits, batch.curve)
    if batch.conversion:
        rate = todays_rate(market, batch.conversion[0].name, batch.currency)
        if adjoint:
            quotes, ladders = converted_ladders(market, batch, values, quotes, ladders)
        values = rate * values
        columns = {name: column if name == "par_rate" else rate * column for name, column in columns.items()}
    return Valued(batch, values, quotes, ladders, columns, warnings)


def _outcomes(
    market: Market, assumptions: Assumptions, adjoint: bool, batches: Sequence[Batch]
) -> list[Valued | AadError]:
    """An error is returned, so that other batches go on. The products are left out, since the caller has them."""
    outcomes: list[Valued | AadError] = []
    for batch in batches:
        try:
            valued = value_batch(batch, market, assumptions, adjoint, shown=True)
            outcomes.append(valued._replace(batch=batch._replace(product=None, fees=None)))
        except AadError as error:
            outcomes.append(error)
    return outcomes


def _fits_fail(batch: Batch, market: Market) -> bool:
    try:
        with collected_warnings():
            market.fits(batch.all_needs)
    except AadError:
        return True
    return False


def value_trades(
    resolved: Resolved, market: Market, assumptions: Assumptions, adjoint: bool, client: Client | None
) -> tuple[list[Valued], list[tuple[Batch, AadError]]]:
    """The batches that have values, and those that fail with their errors."""
    value = functools.partial(_outcomes, market, assumptions, adjoint)
    batches = resolved.batches
    tasks = [batches[first : first + _TASK_BATCHES] for first in range(0, len(batches), _TASK_BATCHES)]
    work = list(zip(batches, (each for task in mapped(value, tasks, client) for each in task), strict=True))
    valued = []
    failed = []
    for batch, outcome in work:
        if isinstance(outcome, Valued):
            valued.append(outcome._replace(batch=batch))
        elif batch.rows.size > 1 and not _fits_fail(batch, market):
            # One trade may have failed the whole batch.
            alone = resolved.one_by_one(batch)
            work += zip(alone, value(alone), strict=True)
        else:
            failed.append((batch, outcome))
    return valued, failed
