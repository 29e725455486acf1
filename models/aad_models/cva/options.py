"""The exposure to a swaption: the option's value by regression until it is exercised, and then the swap's."""

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_kernels.paths.operations import MAXIMUM
from aad_kernels.paths.shapes import POSITIVE, STEP
from aad_models.curves import curves_of
from aad_models.cva.cash_flows import CashFlows, Parts, PathValues
from aad_models.rates.gaussian_paths import GaussianPaths
from aad_models.rates.swap import SAME_TIME
from aad_models.rates.swap_book import Flows
from aad_models.rates.swaption import Bermudan
from aad_models.regression.writer import Expectations
from aad_models.simulation.paths import Portfolios

# The exposure jumps at the exercise boundary. The jump is spread over ± this much of the swap rate.
_BOUNDARY_WIDTH = 5e-4


def _rate_levels(paths: GaussianPaths, option: Bermudan, dates: Vector) -> Indices:
    """On each date, the forward bond from the next exercise to the swap's end: one exp that moves as the swap does."""
    times, ones = option.exercise_times, np.ones(dates.size)
    maturities = np.column_stack([times[times.searchsorted(dates - SAME_TIME)], option.swap.fixed.end[-1] * ones])
    bonds = Portfolios(np.column_stack([dates, dates]), ones.astype(np.int64), maturities, ones)
    return paths.bond_products(bonds, np.array([-1.0, 1.0]))


def _backward(
    paths: GaussianPaths, expectations: Expectations, option: Bermudan, dates: Vector
) -> tuple[dict[int, int], list[int]]:
    """The deflated value of holding on, by step; and the share of each path that is left after each chance."""
    program, exercises = paths.program, paths.steps(option.exercise_times).tolist()
    gains, fixed = option.exercise_values(paths).tolist(), option.swap.fixed
    holding, declined, value, later = dict[int, int](), dict[int, int](), None, 0.0
    steps = sorted({*exercises, *paths.steps(dates[dates < option.exercise_times[-1]]).tolist()})
    levels = dict(zip(steps, _rate_levels(paths, option, paths.times[steps]).tolist(), strict=True))
    for step in reversed(steps):
        date = float(paths.times[step])
        hold = fitted = program.sum([])
        if value is not None:
            fitted = expectations.fitted(expectations.discounted(value, later, date), later, date, leading=levels[step])
            hold = program.apply(POSITIVE, [(fitted, 1.0)])
            holding[step] = expectations.deflated(hold, date)
        # The fit is passed back as it is: flooring it on every date would pile up its errors.
        value, later = fitted, date
        if step in exercises:
            gain, width = (
                gains[exercises.index(step)],
                _BOUNDARY_WIDTH * option.swap.notional * fixed.after(date).accrual.sum(),
            )
            # Today every path is the same, and the decision is sharp.
            width *= 1.0 if step else 1e-9
            value, declined[step] = (
                program.pair(MAXIMUM, gain, fitted),
                program.apply(STEP, [(hold, 1.0 / width), (gain, -1.0 / width)]),
            )
    alive: list[int] = []
    for step in exercises:
        alive.append(program.product(alive[-1], declined[step]) if alive else declined[step])
    return holding, alive


def option_values(
    paths: GaussianPaths,
    expectations: Expectations,
    option: Bermudan,
    dates: Vector,
    deflators: Indices,
    with_paid: bool,
) -> tuple[Parts, Parts]:
    """The holder's value on each date and, `with_paid`, the part of it that is paid by the next."""
    program, (holding, alive) = paths.program, _backward(paths, expectations, option, dates)
    values, paid = [list[int]() for _ in dates], [list[int]() for _ in dates]
    chances = option.exercise_times.searchsorted(dates + SAME_TIME)
    for k, step in enumerate(paths.steps(dates).tolist()):
        if step in holding:
            values[k].append(program.product(holding[step], alive[chances[k] - 1]) if chances[k] else holding[step])
    own = Flows(curves_of(paths.model), option.swap.book)
    flows, last_chance = (
        CashFlows.of(option.swap.book, own.amounts, own.reverse if own.has_basis else None),
        option.terms.last_exercise,
    )
    for j, unexercised in enumerate(alive):
        exercised = program.sum([(unexercised, -1.0)], 1.0)
        # Until the next chance, every later flow is held if this one or an earlier was taken. Then only this one's are.
        for members, during in ((last_chance >= j, chances == j + 1), (last_chance == j, chances > j + 1)):
            held = np.flatnonzero(during & (dates < flows.paid[members].max(initial=0.0)))
            if held.size:
                valued = PathValues(
                    paths, flows.gathered(np.flatnonzero(members)), dates[held[0] : held[-1] + 2], deflators
                )
                for into, parts in ((values, valued.whole()), (paid, valued.next_paid() if with_paid else [])):
                    for k, rows in zip(held.tolist(), parts, strict=False):
                        into[k] += [program.product(exercised, row) for row in rows]
    return values, paid
