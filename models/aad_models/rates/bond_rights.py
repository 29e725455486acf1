"""American rights on a bond, and calls together with puts, for the PDE.

The bond's flows are solved for beside the right, so this serves every short-rate and intensity model.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.pde.events import ADD, EXERCISE, FLOOR, NONE, REPLACE
from aad_models.credit.flows import Contingent, joined, on_survival
from aad_models.credit.models import StochasticCredit
from aad_models.parameters import Gradient
from aad_models.pde.claim import Claim, Timeline, events_from
from aad_models.pde.flow_claim import short_rate_model
from aad_models.pde.grid import Grid
from aad_models.rates.swap import SAME_TIME

# Exercise on a date comes just after that date's flows. An American may also come just before them.
Moment: TypeAlias = Literal["before", "after"]
# The security that has the rights, and a second: an option's bond, or the gain from a put.
_HELD, _OTHER = range(2)


def _nudged(times: Vector, moment: Moment) -> Vector:
    return times + (SAME_TIME if moment == "after" else -SAME_TIME)


def accrued_interest(coupon_times: Vector, coupons: Vector, times: Vector, moment: Moment = "after") -> Vector:
    """The part of the running coupon that has been earned by each of `times`. The first accrues from today."""
    period = np.minimum(coupon_times.searchsorted(_nudged(times, moment)), coupons.size - 1)
    starts = np.append(0.0, coupon_times[:-1])[period]
    accrued: Vector = coupons[period] * (times - starts) / np.maximum(coupon_times[period] - starts, SAME_TIME)
    return accrued


@dataclass(frozen=True, eq=False)
class Right:
    """The right to exchange a bond for prices[i] at times[i], and for the interest accrued on `coupons` too.

    An American right may be used at any time from the first of `times` to `until`, for the latest of the prices.
    """

    times: Vector
    prices: Vector
    coupon_times: Vector
    coupons: Vector
    until: float | None = None

    def is_open(self, time: float) -> bool:
        """Whether it can be used just after the flows at `time`."""
        return time in self.times if self.until is None else bool(self.times[0] <= time <= self.until)

    def full_prices(self, times: Vector, moment: Moment = "after") -> Vector:
        """The price with the accrued interest, at times when the right is open."""
        prices = self.prices[self.times.searchsorted(_nudged(times, moment)) - 1]
        return prices + accrued_interest(self.coupon_times, self.coupons, times, moment)


class _Payments(NamedTuple):
    """Flows, and the entry of a list of amounts that each goes to."""

    flows: Contingent
    entries: Indices


def _settlement(bond: Contingent, right: Right, times: Vector, moment: Moment, sign: float) -> _Payments:
    """`sign` times what the bond's later flows are exchanged for, at each of `times`.

    A period of default pays the recovery at its start and takes it back at its end. Exercise inside the period gives
    up the second of those, so it takes the recovery back itself.
    """
    opening = np.flatnonzero(bond.times < bond.earned)
    period = bond.earned[opening].searchsorted(_nudged(times, moment))
    inside = np.flatnonzero(period < opening.size)
    recovery = Contingent(*(column[opening[period[inside]]] for column in bond))
    flows = joined(on_survival(times, right.full_prices(times, moment)), recovery.scaled(-1.0))
    return _Payments(flows.scaled(sign), np.append(np.arange(times.size), inside))


class Schedule:
    """The events of a bond with rights, in the order of the backward sweep, and the payments that are their amounts."""

    def __init__(self, bond: Contingent, holding: float, american: Right | None, sign: float) -> None:
        """`american` is the right that applies after every step, if any, and `sign` that of its price there."""
        self.bond = bond
        self.american = american
        self.sign = sign
        self._holding = holding
        self._times: list[float] = []
        self._events: list[tuple[int, int, int, int, float]] = []
        self._payments: list[_Payments] = []
        self._each_step = NONE

    def add(self, time: float, action: int, target: int, source: int = NONE, weight: float = 0.0) -> None:
        """An event with no amount."""
        self._times.append(time)
        self._events.append((action, target, NONE, source, weight))

    def add_flows(self, time: float, target: int, sign: float) -> None:
        """The bond's flows at `time`."""
        due = Contingent(*(column[self.bond.times == time] for column in self.bond))
        self._payments.append(_Payments(due.scaled(sign), np.full(due.times.size, len(self._times))))
        self.add(time, ADD, target)

    def settle(self, right: Right, moment: Moment, sign: float) -> None:
        """Give the latest event `sign` times the price of `right` as its amount."""
        event = len(self._times) - 1
        flows, entries = _settlement(self.bond, right, np.array(self._times[event:]), moment, sign)
        self._payments.append(_Payments(flows, entries + event))
        if moment == "before" and self._each_step == NONE:
            self._each_step = event

    def finish(self) -> "Schedule":
        """Set `timeline` and `payments`."""
        self.timeline = Timeline(
            np.array(self._times),
            events_from(self._events),
            np.array([self._holding, 0.0]),
            each_step=self._each_step,
            maturity=float(self.bond.times.max()),
            american_from=float(self.american.times[0]) if self.american else 0.0,
        )
        flows, entries = zip(*self._payments, strict=True)
        self.payments = _Payments(joined(*flows), np.concatenate(entries))
        return self


def _dates(bond: Contingent, *more: Vector) -> list[float]:
    """Today and every date with a flow or a right, latest first."""
    dates: list[float] = np.unique(np.concatenate([[0.0], bond.times, *more]))[::-1].tolist()
    return dates


def american_option(bond: Contingent, right: Right, expiry: float, sign: float) -> Schedule:
    """An American call (`sign` 1) or put (-1), which is worth at least sign · (bond - price)."""
    schedule = Schedule(bond, 1.0, right, -sign)
    for time in _dates(bond, np.array([expiry])):
        if time in (expiry, 0.0):
            schedule.add(time, EXERCISE if time else FLOOR, _HELD, _OTHER, sign)
            schedule.settle(right, "after", -sign)
        schedule.add_flows(time, _OTHER, 1.0)
        if 0.0 < time <= expiry:
            schedule.add(time, FLOOR, _HELD, _OTHER, sign)
            schedule.settle(right, "before", -sign)
    return schedule.finish()


def callable_and_puttable(bond: Contingent, call: Right, put: Right) -> Schedule:
    """V ← min(max(V, put), call). The security is the issuer's position, -V, so that the call is a maximum."""
    american = call.until is not None
    schedule = Schedule(bond, -1.0, call if american else None, -1.0)
    for time in _dates(bond, call.times, put.times):
        if put.is_open(time):
            schedule.add(time, REPLACE, _OTHER)
            schedule.add(time, EXERCISE, _OTHER, _HELD, 1.0)
            schedule.settle(put, "after", 1.0)
            schedule.add(time, ADD, _HELD, _OTHER, -1.0)
        # After today, an American's last step has seen to this.
        if call.is_open(time) and not (american and time):
            schedule.add(time, FLOOR if american else EXERCISE, _HELD)
            schedule.settle(call, "after", -1.0)
        schedule.add_flows(time, _HELD, -1.0)
        if american and time > call.times[0]:
            schedule.add(time, FLOOR, _HELD)
            schedule.settle(call, "before", -1.0)
    return schedule.finish()


class RightsClaim(Claim):
    """A `Schedule` under a short-rate model, or under a credit, whose amounts are then in today's money."""

    def __init__(self, model: object, schedule: Schedule) -> None:
        self._credit = model if isinstance(model, StochasticCredit) else None
        if self._credit is None:
            short_rate_model(model)
        self._schedule = schedule
        self.timeline = schedule.timeline
        self.size = float(np.abs(schedule.bond.fixed).max())
        self.amounts_vary = schedule.timeline.each_step != NONE

    def _amounts(self, payments: _Payments, size: int) -> Vector:
        amounts = payments.flows.amounts(self._credit) if self._credit else payments.flows.fixed
        return np.bincount(payments.entries, amounts, size).astype(np.float64)

    def _amounts_b(self, payments: _Payments, amounts_b: Vector, gradient: Gradient) -> None:
        if self._credit:
            payments.flows.amounts_b(self._credit, amounts_b[payments.entries], gradient)

    def _at_steps(self, times: Vector) -> _Payments:
        schedule = self._schedule
        assert schedule.american is not None
        return _settlement(schedule.bond, schedule.american, times, "after", schedule.sign)

    def payoffs(self, grid: Grid) -> tuple[Vector, Matrix]:
        return self._amounts(self._schedule.payments, self.timeline.times.size), np.empty((0, grid.nodes))

    def payoffs_b(self, grid: Grid, amounts_b: Vector, table_b: Matrix, gradient: Gradient) -> None:
        self._amounts_b(self._schedule.payments, amounts_b, gradient)

    def step_amounts(self, times: Vector) -> Vector:
        return self._amounts(self._at_steps(times), times.size)

    def step_amounts_b(self, times: Vector, amounts_b: Vector, gradient: Gradient) -> None:
        self._amounts_b(self._at_steps(times), amounts_b, gradient)
