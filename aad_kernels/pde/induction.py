"""Backward induction over a plan of θ-steps and events, for several securities that share each factorisation."""

from typing import NamedTuple

from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_kernels.jit import kernel
from aad_kernels.maths.tridiagonal import factor
from aad_kernels.pde.events import EXERCISE, NONE, Events, apply_event, apply_event_b
from aad_kernels.pde.theta import theta_step, theta_step_b


class Runs(NamedTuple):
    """The plan, from maturity back to today. Run r applies its events, and then takes equal steps."""

    first_event: Indices  # Run r owns the events from first_event[r] to first_event[r + 1],
    first_step: Indices  # and likewise the steps.
    dt: Vector
    theta: Vector
    interval: Indices  # Which generator it uses,
    matrix: Indices  # and which factorisation.
    first_live: Indices  # Only the securities from first_live[r] to last_live[r] are stepped.
    last_live: Indices
    each_step: Indices  # An event to apply after every step, for American exercise, or NONE.


@kernel
def factor_runs(runs: Runs, bands: Cube, factors: Cube) -> bool:
    """Factor I - θ dt D once for each stretch of runs that share it. Returns False if one is singular."""
    sound = True
    for r in range(runs.dt.size):
        if r == 0 or runs.matrix[r] != runs.matrix[r - 1]:
            sound &= factor(bands[runs.interval[r]], 1.0, -runs.theta[r] * runs.dt[r], factors[runs.matrix[r]])
    return sound


@kernel
def tape_length(runs: Runs, events: Events, first: int, last: int) -> int:
    """How many rows of tape the runs from `first` to `last` fill."""
    length = 0
    for r in range(first, last):
        for e in range(runs.first_event[r], runs.first_event[r + 1]):
            length += events.action[e] >= EXERCISE
        per_step = runs.last_live[r] - runs.first_live[r] + 1 + (runs.each_step[r] != NONE)
        length += per_step * (runs.first_step[r + 1] - runs.first_step[r])
    return length


@kernel
def roll_back(
    runs: Runs,
    events: Events,
    first: int,
    last: int,
    bands: Cube,
    factors: Cube,
    amounts: Vector,
    table: Matrix,
    edges: Vector,
    values: Matrix,
    tape: Matrix,
    work: Vector,
) -> None:
    """Take values[security, node] through the runs from `first` to `last`.

    `edges` holds two boundary values a step, or none. `tape` has `tape_length` rows, or none for the value alone.
    """
    taped, top = tape.shape[0] > 0, 0
    for r in range(first, last):
        for e in range(runs.first_event[r], runs.first_event[r + 1]):
            keep = taped and events.action[e] >= EXERCISE
            apply_event(events, e, amounts, table, values, tape[top] if keep else work)
            top += keep
        generator, solver = bands[runs.interval[r]], factors[runs.matrix[r]]
        for step in range(runs.first_step[r], runs.first_step[r + 1]):
            boundary = edges[2 * step : 2 * step + 2]
            for s in range(runs.first_live[r], runs.last_live[r] + 1):
                saved = tape[top] if taped else work[:0]
                theta_step(generator, solver, runs.dt[r], runs.theta[r], boundary, values[s], saved, work)
                top += 1
            if runs.each_step[r] != NONE:
                apply_event(events, runs.each_step[r], amounts, table, values, tape[top] if taped else work)
                top += 1


@kernel
def roll_back_b(
    runs: Runs,
    events: Events,
    first: int,
    last: int,
    bands: Cube,
    factors: Cube,
    tape: Matrix,
    work: Vector,
    values_b: Matrix,
    bands_b: Cube,
    amounts_b: Vector,
    table_b: Matrix,
    edges_b: Vector,
) -> None:
    """Adjoint of `roll_back`. `values_b` is taken forward in time, in place."""
    top = tape_length(runs, events, first, last)
    for r in range(last - 1, first - 1, -1):
        generator, generator_b = bands[runs.interval[r]], bands_b[runs.interval[r]]
        solver = factors[runs.matrix[r]]
        for step in range(runs.first_step[r + 1] - 1, runs.first_step[r] - 1, -1):
            if runs.each_step[r] != NONE:
                top -= 1
                apply_event_b(events, runs.each_step[r], tape[top], work, values_b, amounts_b, table_b)
            boundary_b = edges_b[2 * step : 2 * step + 2]
            for s in range(runs.last_live[r], runs.first_live[r] - 1, -1):
                top -= 1
                theta_step_b(
                    generator, solver, runs.dt[r], runs.theta[r], tape[top], work, values_b[s], generator_b, boundary_b
                )
        for e in range(runs.first_event[r + 1] - 1, runs.first_event[r] - 1, -1):
            kept = events.action[e] >= EXERCISE
            top -= kept
            apply_event_b(events, e, tape[top] if kept else work, work, values_b, amounts_b, table_b)
