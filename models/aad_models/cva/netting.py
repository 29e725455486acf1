"""A netting set's exposures on each path: its trades' values, added up and less collateral."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.shapes import POSITIVE
from aad_models.cva.backward import regressed
from aad_models.cva.cash_flows import CashFlows
from aad_models.cva.collateral import Calls, Collateral
from aad_models.cva.model import CreditPaths
from aad_models.cva.options import BOUNDARY_WEIGHTS, BOUNDARY_WIDTHS, OptionValues
from aad_models.cva.path_values import Grid, Parts, PathValues, Views
from aad_models.errors import InputError
from aad_models.parameters import Gradient
from aad_models.rates.swap import SAME_TIME, SwapBook
from aad_models.rates.swap_book import Flows
from aad_models.rates.swaption import Bermudan, position_sign
from aad_models.regression.method import Regression
from aad_models.simulation.paths import by_group
from aad_models.simulation.program import ABSENT, Adjoints, Program


class Holdings(NamedTuple):
    """The `quantities` of swaps in `books` and of `options`. A book's ids and the options' keys are places in those.

    Each of the books that are `settled` has one swap, whose value is paid as it starts. The options that are `in_cash`
    pay their value at expiry.
    """

    books: Sequence[SwapBook]
    options: Mapping[int, Bermudan]
    quantities: Vector
    settled: Sequence[SwapBook]
    in_cash: Collection[int]


class Exposures(NamedTuple):
    """Rows in today's money: the exposure `on` each time, and that at the `opening` and `closing` of each step."""

    on: Indices
    opening: Indices
    closing: Indices


def _regression(paths: CreditPaths) -> Regression:
    if not isinstance(paths.method, Regression):
        raise InputError("options in a netting set, and the backward algorithm, need Regression()")
    return paths.method


def _cash_flows(paths: CreditPaths, book: SwapBook, quantities: Vector) -> CashFlows:
    flows = Flows(paths.rates.curve, book)
    owner = np.array(book.ids, np.int64)[book.flow_owner]

    def amounts_b(seeds: Matrix, gradient: Gradient) -> None:
        gradient["quantities"] += by_group(seeds * flows.amounts, owner, quantities.size)
        flows.reverse(seeds * quantities[owner], gradient)

    return CashFlows.of(book, flows.amounts * quantities[owner], amounts_b)


def _swap_views(paths: CreditPaths, holdings: Holdings, grid: Grid, backward: bool) -> Views:
    if not holdings.books:
        return Views.empty(grid)
    flows = CashFlows.joined([_cash_flows(paths, book, holdings.quantities) for book in holdings.books])
    values = PathValues(paths, flows)
    if not backward:
        return values.views(grid)
    return values.views(
        grid, regressed(paths, _regression(paths), grid.dates, values.next_due(grid.dates), flows.times.max())
    )


def _total(program: Program, rows: list[int]) -> int:
    return program.sum([(row, 1.0) for row in rows])


def _held(program: Program, views: Views, trade: int, sign: float, quantity: float) -> Views:
    """An option's value to its holder, times our position in it."""

    def reverse(adjoints: Adjoints, gradient: Gradient) -> None:
        gradient["quantities"][:, trade] += sign * adjoints.loadings.sum(axis=(1, 2))

    totals = np.array([_total(program, rows) for parts in views for rows in parts if rows], np.int64)
    if not totals.size:
        return views
    scaled = iter(program.linear(totals[:, None], np.array([sign * quantity]), 0.0, reverse).tolist())
    return Views(*([[next(scaled)] if rows else [] for rows in parts] for parts in views))


def _settled(program: Program, grid: Grid, whole: Parts, time: float) -> Views:
    """A trade that is worth `whole` before `time`, and that then pays its value."""
    views = Views.empty(grid)
    stop = int(grid.dates.searchsorted(time - SAME_TIME))
    views.whole[:stop] = whole[:stop]
    if grid.has_margin_period and 0 < stop < grid.dates.size:
        views.paid[stop - 1] = whole[stop - 1]
    step = int(grid.times.searchsorted(time - SAME_TIME)) - 1
    if grid.is_trapezoid and 0 <= step < grid.times.size - 1:
        opening, closing = grid.times[step : step + 2]
        weight = 2.0 * (time - opening) / (closing - opening) - 1.0
        if weight > 0.0:
            views.late[step] = [program.sum([(row, weight) for row in whole[stop - 1]])]
        else:
            views.early[step] = [program.sum([(row, -weight) for row in whole[grid.dates.searchsorted(opening)]])]
    return views


def _gains(program: Program, values: Indices, paid: Parts) -> Indices:
    """The value on each date, and all that has been paid by then."""
    gains = []
    so_far: list[int] = []
    for value, rows in zip(values.tolist(), paid, strict=True):
        gains.append(_total(program, [value, *so_far]))
        so_far = [_total(program, so_far + rows)] if rows else so_far
    return np.array(gains)


class Netting:
    """The value of `holdings` after `collateral`, on the times of `grid` and at the ends of its steps.

    If `backward`, regressions find the swaps' values.
    """

    def __init__(
        self,
        paths: CreditPaths,
        holdings: Holdings,
        grid: Grid,
        collateral: Collateral | None,
        backward: bool,
    ) -> None:
        self._paths = paths
        self._grid = grid
        self._collateral = collateral
        # With options there is a case for each width of their exercise boundaries.
        widths = BOUNDARY_WIDTHS if holdings.options else BOUNDARY_WIDTHS[:1]
        linear = _swap_views(paths, holdings, grid, backward)
        for book in holdings.settled:
            start = book.swaps[0].start
            flows = PathValues(paths, _cash_flows(paths, book, holdings.quantities), until=start)
            whole = flows.views(grid._replace(has_margin_period=False, is_trapezoid=False)).whole
            linear = linear.plus(_settled(paths.program, grid, whole, start))
        cases = [linear] * len(widths)
        for trade, option in holdings.options.items():
            values = OptionValues(paths, option, grid, _regression(paths))
            position = trade, position_sign(option.position), holdings.quantities[trade]
            if trade in holdings.in_cash:
                own = [_settled(paths.program, grid, values.held(), option.exercise_times[0])] * len(widths)
            else:
                own = [values.views(width) for width in widths]
            cases = [case.plus(_held(paths.program, views, *position)) for case, views in zip(cases, own, strict=True)]
        # A step's end has a row of its own only if a payment makes it differ from the value on that time.
        self._early = np.flatnonzero([bool(rows) for rows in cases[0].early])
        self._late = np.flatnonzero([bool(rows) for rows in cases[0].late])
        self._uncovered = np.column_stack([self._after_collateral(case) for case in cases])

    def _after_collateral(self, views: Views) -> Indices:
        """The rows on each time, then at the openings that are `_early`, and then at the closings that are `_late`."""
        program, grid = self._paths.program, self._grid
        values = np.array([_total(program, rows) for rows in views.whole])
        on = values[grid.dates.searchsorted(grid.times)].tolist()
        openings = [program.sum([(on[k], 1.0), *((row, -1.0) for row in views.early[k])]) for k in self._early]
        closings = [_total(program, [on[k + 1], *views.late[k]]) for k in self._late]
        rows = np.array(on + openings + closings)
        if self._collateral is None:
            return rows
        which = np.concatenate([np.arange(grid.times.size), self._early, self._late + 1])
        discounts = self._paths.discounts[self._paths.steps(grid.dates)]
        calls = Calls(np.full(grid.times.size, ABSENT), discounts)
        if grid.has_margin_period:
            gains = _gains(program, values, views.paid)
            calls = self._collateral.last_calls(program, grid.times, grid.dates, gains, discounts)
        return self._collateral.uncovered(program, rows, Calls(calls.gaps[which], calls.discounts[which]))

    def exposures(self, sign: float) -> Exposures:
        """The positive part of the uncovered value or, with a `sign` of -1, its negative part."""
        program, count = self._paths.program, self._grid.times.size
        parts = program.shaped(POSITIVE, self._uncovered[..., None], sign, lazy=True)
        rows = parts[:, 0] if parts.shape[1] == 1 else program.linear(parts, np.array(BOUNDARY_WEIGHTS), lazy=True)
        opening, closing = rows[: count - 1].copy(), rows[1:count].copy()
        opening[self._early], closing[self._late] = np.split(rows[count:], [self._early.size])
        return Exposures(rows[:count], opening, closing)
