"""The time steps. Every event falls on a step's end: nothing is snapped to a grid."""

import math
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_kernels.pde.events import NONE
from aad_kernels.pde.induction import Runs
from aad_models import checks
from aad_models.pde.claim import Timeline


class Stepping(NamedTuple):
    """How to step: the longest step, the fewest up to the first date, and the scheme."""

    longest: float
    fewest: int
    theta: float
    rannacher: int
    checkpoint: bool


class Plan(NamedTuple):
    """The ends of the intervals of constant coefficients, the runs of steps, and the first run of each segment."""

    dates: Vector
    runs: Runs
    segments: list[int]

    def first_run(self, date: int) -> int:
        """The first run that steps back from the date with this index."""
        return int(np.count_nonzero(self.runs.interval >= date))

    def step_ends(self) -> Vector:
        """The time that each step arrives at."""
        elapsed = np.cumsum(np.repeat(self.runs.dt, np.diff(self.runs.first_step)))
        return np.maximum(self.dates[-1] - elapsed, 0.0)  # type: ignore[no-any-return]


def _live_securities(timeline: Timeline, applied: Indices) -> tuple[Indices, Indices]:
    """The range of securities to step, after each number of events `applied`: those written, and still to be read."""
    events, size = timeline.events, timeline.holdings.size
    order = np.arange(timeline.times.size)
    written, read = np.full(size, order.size), np.where(timeline.holdings != 0.0, order.size, -1)
    np.minimum.at(written, events.target, order)
    np.maximum.at(read, events.source[events.source != NONE], order[events.source != NONE])
    live = (written < applied[:, None]) & (applied[:, None] <= read)
    first = live.argmax(axis=1)
    return first, np.where(live.any(axis=1), size - 1 - live[:, ::-1].argmax(axis=1), first - 1)


def make_plan(timeline: Timeline, knots: Vector, stepping: Stepping) -> Plan:
    """Cut the time to the horizon at every event and knot, and each piece into equal steps."""
    key = stepping, knots.tobytes()
    if isinstance(known := timeline.plans.get(key), Plan):
        return known
    dates = np.unique(np.concatenate([[0.0, timeline.horizon], timeline.times, knots[knots < timeline.horizon]]))
    checks.affordable("the time grid", 10 * timeline.horizon / stepping.longest, "take longer steps")
    lengths = np.diff(dates)
    steps = np.maximum(np.ceil(lengths / stepping.longest - 1e-6), 1).astype(np.int64)
    steps[0] = max(steps[0], stepping.fewest)

    # One run an interval, and one more for the Rannacher steps: implicit half steps, which damp what a kink leaves
    # ringing. Damping commutes with the other steps, so it can come last, and then all products share one scheme.
    interval = np.append(np.arange(lengths.size - 1, -1, -1), 0)
    dt, count, theta = (lengths / steps)[interval], steps[interval], np.full(interval.size, stepping.theta)
    damped = min(stepping.rannacher, steps[0])
    count[-2] -= damped
    dt[-1], count[-1], theta[-1] = 0.5 * dt[-1], 2 * damped, 1.0

    # A checkpoint can sit only between runs, so none may be longer than a segment.
    longest = math.isqrt(int(count.sum())) + 1 if stepping.checkpoint else int(count.sum()) + 1
    parts = np.maximum(-(-count // longest), 1)
    whole = np.repeat(np.arange(parts.size), parts)
    part = np.arange(whole.size) - (np.cumsum(parts) - parts)[whole]
    interval, dt, theta, count = (
        interval[whole],
        dt[whole],
        theta[whole],
        np.minimum(count[whole] - part * longest, longest),
    )

    first_step = np.append(0, np.cumsum(count))
    applied = np.searchsorted(-timeline.times, -dates[interval + 1], side="right")
    changes = (np.diff(interval) != 0) | (np.diff(theta * dt) != 0)
    runs = Runs(
        np.append(0, applied),
        first_step,
        dt,
        theta,
        interval,
        np.append(0, np.cumsum(changes)),
        *_live_securities(timeline, applied),
        np.where(applied > timeline.each_step, timeline.each_step, NONE),
    )
    segments = [0, *(np.flatnonzero(np.diff(first_step[:-1] // longest)) + 1).tolist(), interval.size]
    timeline.plans.clear()
    timeline.plans[key] = plan = Plan(dates, runs, segments)
    return plan
