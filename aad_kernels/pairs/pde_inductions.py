"""Whole inductions, back and forward, over intervals of constant coefficients."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_kernels.jit import front
from aad_kernels.pairs.scratch import ZERO, add_into, add_rows, copy_into, copy_rows
from aad_kernels.pde.arrow_debreu import roll_forward, roll_forward_b
from aad_kernels.pde.events import ADD, EXERCISE, NONE, Events
from aad_kernels.pde.induction import Runs, factor_runs, roll_back, roll_back_b
from aad_kernels.shapes import have_shape, is_increasing, require

Flags: TypeAlias = NDArray[np.bool_]


@front
def _plan(bands: Cube, times: Vector, steps: Indices, theta: float, rannacher: int) -> tuple[Runs, Cube]:
    """One run for each interval, latest first, and one for the implicit half steps; and the factors of each."""
    intervals, _, n = bands.shape
    require(intervals > 0 and n >= 2, "an induction needs an interval, and two nodes or more")
    require(have_shape((intervals, 3, n), bands), "an induction's bands must be float64 [k, 3, n]")
    require(have_shape((intervals + 1,), times), "an induction's times must be float64 [k + 1]")
    require(is_increasing(times), "an induction's times must increase")
    require(steps.shape == (intervals,), "an induction's steps must be integers [k]")
    require(0.0 <= theta <= 1.0 and 0 <= rannacher <= steps[0], "theta must be 0 to 1, and rannacher 0 to steps[0]")
    size = intervals + 1
    zeros = np.zeros(size, np.int64)
    runs = Runs(
        np.zeros(size + 1, np.int64),
        np.zeros(size + 1, np.int64),
        np.empty(size),
        np.empty(size),
        zeros.copy(),
        zeros.copy(),
        zeros,
        zeros,
        zeros.copy(),
    )
    for r in range(size):
        k = max(intervals - 1 - r, 0)
        require(steps[k] >= 1 and steps[k] == int(steps[k]), "an induction needs a whole number of steps, 1 or more")
        count, dt = int(steps[k]), (times[k + 1] - times[k]) / steps[k]
        damping = r == intervals
        runs.first_step[r + 1] = runs.first_step[r] + (2 * rannacher if damping else count - rannacher * (k == 0))
        runs.dt[r] = 0.5 * dt if damping else dt
        runs.theta[r] = 1.0 if damping else theta
        runs.interval[r] = k
        runs.matrix[r] = r
        runs.each_step[r] = NONE
    factors = np.empty((size, 3, n))
    factor_runs(runs, bands, factors)
    return runs, factors


@front
def _events(runs: Runs, exercisable: Flags) -> Events:
    """Each date's exercise, if it has one, and then its flow. The table holds the payoffs, and then the flows."""
    dates = exercisable.size
    action, row, source = np.zeros(2 * dates, np.int64), np.zeros(2 * dates, np.int64), np.zeros(2 * dates, np.int64)
    e = 0
    for k in range(dates - 1, -1, -1):
        if exercisable[k]:
            action[e], row[e], source[e] = EXERCISE, k, NONE
            e += 1
        action[e], row[e], source[e] = ADD, dates + k, NONE
        e += 1
        runs.first_event[dates - k] = e
    runs.first_event[dates + 1] = e
    return Events(action, np.zeros(2 * dates, np.int64), row, source, np.zeros(2 * dates))


@front
def backward_induction(
    bands: Cube,
    times: Vector,
    steps: Indices,
    theta: float,
    rannacher: int,
    flows: Matrix,
    payoffs: Matrix,
    exercisable: Flags,
    value: Vector,
    tape: Matrix,
) -> None:
    """The value at times[0] of flows and a Bermudan right. From V = 0, for each interval k from the last to the first,

        V ← max(V, payoffs[k]) if exercisable[k],    V ← V + flows[k],    then steps[k] θ-steps back to times[k].

    bands [k, 3, n]: the generator on each interval, from `pde_coefficients`.
    times [k + 1]: the ends of the intervals, increasing.
    steps [k]: how many equal steps each interval has, as integers.
    theta: 0 is explicit, 0.5 Crank-Nicolson and 1 implicit.
    rannacher: how many of the first interval's steps each become two implicit half steps, to damp what kinks leave.
    flows, payoffs [k, n]: what is paid, and what exercise gives, at times[k + 1]. The kink is integrated.
    exercisable [k]: booleans.
    value [n]: the result.
    tape [steps.sum() + rannacher + k, n]: filled for the adjoint. With no rows, only the value is found.
    """
    runs, factors = _plan(bands, times, steps, float(theta), rannacher)
    dates, _, n = bands.shape
    require(have_shape((dates, n), flows, payoffs), "backward_induction: flows and payoffs must be float64 [k, n]")
    require(exercisable.shape == (dates,), "backward_induction: exercisable must be booleans [k]")
    require(have_shape((n,), value), "backward_induction: value must be float64 [n]")
    require(
        have_shape((runs.first_step[-1] + dates if len(tape) else 0, n), tape),
        "backward_induction: tape must be float64 [steps.sum() + rannacher + k, n], or [0, n]",
    )
    events = _events(runs, exercisable)
    table, values, none = np.empty((2 * dates, n)), np.zeros((1, n)), np.empty(0)
    copy_rows(payoffs, table)
    copy_rows(flows, table[dates:])
    amounts = np.zeros(2 * dates)
    roll_back(runs, events, ZERO, dates + 1, bands, factors, amounts, table, none, none, values, tape, np.empty(n))
    copy_into(values[0], value)


@front
def backward_induction_b(
    bands: Cube,
    times: Vector,
    steps: Indices,
    theta: float,
    rannacher: int,
    exercisable: Flags,
    tape: Matrix,
    value_b: Vector,
    bands_b: Cube,
    flows_b: Matrix,
    payoffs_b: Matrix,
) -> None:
    """Adjoint of `backward_induction`, from the `tape` that it filled."""
    runs, factors = _plan(bands, times, steps, float(theta), rannacher)
    dates, _, n = bands.shape
    require(have_shape((dates, 3, n), bands_b), "backward_induction_b: bands_b must be float64 [k, 3, n]")
    require(
        have_shape((dates, n), flows_b, payoffs_b), "backward_induction_b: flows_b, payoffs_b must be float64 [k, n]"
    )
    require(exercisable.shape == (dates,), "backward_induction_b: exercisable must be booleans [k]")
    require(have_shape((n,), value_b), "backward_induction_b: value_b must be float64 [n]")
    require(
        have_shape((runs.first_step[-1] + dates, n), tape),
        "backward_induction_b: tape must be float64 [steps.sum() + rannacher + k, n]",
    )
    events = _events(runs, exercisable)
    table_b, values_b, none = np.zeros((2 * dates, n)), np.empty((1, n)), np.empty(0)
    copy_into(value_b, values_b[0])
    amounts_b, work = np.zeros(2 * dates), np.empty(n)
    roll_back_b(
        runs, events, ZERO, dates + 1, bands, factors, tape, work, values_b, bands_b, amounts_b, table_b, none, none
    )
    add_rows(table_b[:dates], payoffs_b)
    add_rows(table_b[dates:], flows_b)


@front
def forward_induction(
    bands: Cube,
    times: Vector,
    steps: Indices,
    theta: float,
    rannacher: int,
    start: Vector,
    prices: Matrix,
    tape: Matrix,
) -> None:
    """Arrow-Debreu prices on every date in one sweep. A payoff at times[k + 1] is worth prices[k] · payoff.

    It is the transpose of `backward_induction`, and takes the same `bands`, `times`, `steps`, `theta` and `rannacher`.

    start [n]: the prices at times[0]: 1 on the spot's node, or the weights from `value_at_b`.
    prices [k, n]: the result.
    tape [steps.sum() + rannacher, n]: filled for the adjoint. With no rows, only the prices are found.
    """
    runs, factors = _plan(bands, times, steps, float(theta), rannacher)
    dates, _, n = bands.shape
    require(have_shape((n,), start), "forward_induction: start must be float64 [n]")
    require(have_shape((dates, n), prices), "forward_induction: prices must be float64 [k, n]")
    require(
        have_shape((runs.first_step[-1] if len(tape) else 0, n), tape),
        "forward_induction: tape must be float64 [steps.sum() + rannacher, n], or [0, n]",
    )
    every = np.empty((dates + 1, n))
    copy_into(start, every[0])
    roll_forward(runs, ZERO, bands, factors, every, tape if len(tape) else np.empty((1, n)))
    copy_rows(every[1:], prices)


@front
def forward_induction_b(
    bands: Cube,
    times: Vector,
    steps: Indices,
    theta: float,
    rannacher: int,
    tape: Matrix,
    prices_b: Matrix,
    bands_b: Cube,
    start_b: Vector,
) -> None:
    """Adjoint of `forward_induction`, from the `tape` that it filled."""
    runs, factors = _plan(bands, times, steps, float(theta), rannacher)
    dates, _, n = bands.shape
    require(have_shape((dates, 3, n), bands_b), "forward_induction_b: bands_b must be float64 [k, 3, n]")
    require(have_shape((dates, n), prices_b), "forward_induction_b: prices_b must be float64 [k, n]")
    require(have_shape((n,), start_b), "forward_induction_b: start_b must be float64 [n]")
    require(
        have_shape((runs.first_step[-1], n), tape),
        "forward_induction_b: tape must be float64 [steps.sum() + rannacher, n]",
    )
    every_b = np.zeros((dates + 1, n))
    copy_rows(prices_b, every_b[1:])
    roll_forward_b(runs, ZERO, bands, factors, tape, np.empty((2, n)), every_b, bands_b)
    add_into(every_b[0], start_b)
