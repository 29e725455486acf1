"""Caps and floors as columns of caplets, and the caplet volatilities that value them."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_kernels.rates.black import black, black_b
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.rates.swap_book import Periods, offsets_and_owners
from aad_models.valuation import ClosedForm


def compounded_variance_times(start: Vector, end: Vector) -> Vector:
    """How long the variance of a compounded rate runs: to its start, and a third of its period.

    Inside the period the volatility falls linearly to zero, as in Lyashenko and Mercurio, "Looking forward to
    backward-looking rates" (2019). So a running period has (time left)³ / (3 length²) to go.
    """
    first = np.maximum(start, 0.0)
    times: Vector = first + np.maximum(end - first, 0.0) ** 3 / (3.0 * (end - start) ** 2)
    return times


@dataclass(eq=False)
class CapColumns:
    """Caps and floors on the index `curve`, as columns that need no checks.

    periods, times: the caplets, and how long the variance of each runs.
    strike, sign, notional [cap]: the sign is 1 for a cap and -1 for a floor, and a sold one's notional is negative.
    """

    periods: Periods
    times: Vector
    strike: Vector
    sign: Vector
    notional: Vector
    curve: str | None
    ids: Labels

    @cached_property
    def owner(self) -> Indices:
        """Whose each caplet is."""
        return offsets_and_owners(np.diff(self.periods.offsets))[1]

    @cached_property
    def strikes(self) -> Vector:
        """Each caplet's strike on the index itself, which a spread lowers."""
        strikes: Vector = self.strike[self.owner] - (0.0 if self.periods.spread is None else self.periods.spread)
        return strikes

    @cached_property
    def middles(self) -> Vector:
        """The middle of each caplet's period, which decides its step of volatility."""
        return 0.5 * (self.periods.start + self.periods.end)

    def totals(self, values: Vector) -> Vector:
        """The sums over each cap's caplets."""
        return np.bincount(self.owner, values, self.strike.size).astype(np.float64)

    def par_rates(self, curves: Curves) -> Vector:
        """The strike at which each cap is worth its floor."""
        caplets = Caplets(curves, self, "normal", 0.0)
        rates = caplets.forwards - self.strikes + self.strike[self.owner]
        return self.totals(caplets.annuity * rates) / self.totals(caplets.annuity)

    def closed_form(self, model: Parametric) -> ClosedForm:
        if not isinstance(model, CapMarket):
            raise InputError(f"caps in columns need a CapMarket, not a {type(model).__name__}")
        caplets = Caplets(model.curve, self, model.vols.kind, model.vols.shift)
        vols = model.vols.of(self)
        signs = self.sign[self.owner]

        def reverse(gradient: Gradient) -> None:
            vols_b = caplets.values_b(signs, vols, self.notional[self.owner], gradient)
            model.vols.of_b(self, vols_b, gradient)

        return ClosedForm(self.notional * self.totals(caplets.values(signs, vols)), reverse, self.ids)


class Caplets:
    """The `forwards` and `annuity` of each period of some caps, and their values per unit of notional."""

    def __init__(self, curves: Curves, caps: CapColumns, kind: str, shift: float) -> None:
        periods = caps.periods
        self._caps = caps
        self._formula = kind == "black", shift
        self._discounting = curves.discounting
        self._projection = curves.projection(caps.curve)
        self._projected = np.maximum(np.concatenate([periods.known_until, periods.end]), 0.0)
        opening, closing = self._projection.log_discount(self._projected).reshape(2, -1)
        self._growth = periods.growth * np.exp(opening - closing)
        self._index_accrual = periods.accrual if periods.index_accrual is None else periods.index_accrual
        self.forwards: Vector = (self._growth - 1.0) / self._index_accrual
        self.annuity = periods.accrual * np.exp(self._discounting.log_discount(periods.payment))
        if periods.notional is not None:
            self.annuity *= periods.notional
        self._root_times = np.sqrt(caps.times)
        if kind == "black" and (low := self.forwards + shift <= 0.0).any():
            raise InputError(
                f"the forward rate from {periods.start[low][0]:.3g}y is {self.forwards[low][0]:.4%}, which a Black "
                f"volatility with a shift of {shift:.2%} cannot describe; give a larger shift, or normal volatilities"
            )

    def values(self, signs: Vector, vols: Vector) -> Vector:
        """Each period's caplet where its sign is 1, and its floorlet where that is -1."""
        undiscounted = np.empty(vols.size)
        black(*self._formula, signs, self.forwards, self._caps.strikes, vols * self._root_times, undiscounted)
        return self.annuity * undiscounted

    def _slopes(self, signs: Vector, vols: Vector, values_b: Vector) -> tuple[Vector, Vector]:
        forward_b, strike_b, deviation_b = np.zeros((3, vols.size))
        inputs = signs, self.forwards, self._caps.strikes, vols * self._root_times
        black_b(*self._formula, *inputs, values_b * self.annuity, forward_b, strike_b, deviation_b)
        return forward_b, deviation_b * self._root_times

    def vegas(self, vols: Vector) -> Vector:
        """The derivative of each value to its volatility."""
        ones = np.ones(vols.size)
        return self._slopes(ones, vols, ones)[1]

    def values_b(self, signs: Vector, vols: Vector, values_b: Vector, gradient: Gradient) -> Vector:
        """Add each caplet's adjoint into its cap's row; returns those of the volatilities."""
        caps = self._caps
        forward_b, vols_b = self._slopes(signs, vols, values_b)
        log_growth_b = forward_b * self._growth / self._index_accrual
        logs_b = np.concatenate([log_growth_b, -log_growth_b])
        self._projection.log_discount_b(self._projected, logs_b, gradient, np.tile(caps.owner, 2))
        self._discounting.log_discount_b(
            caps.periods.payment, values_b * self.values(signs, vols), gradient, caps.owner
        )
        return vols_b


@dataclass(frozen=True, eq=False)
class CapletVols(Parametric):
    """Caplet volatilities in steps of time for each strike. `strip_caplet_vols` finds them from quoted caps.

    strikes, ends, values [step]: a step holds, at its strike, for the periods whose middle is before its end (years)
        and after that of the step before. A strike's last step holds from then on. The order is free.
    kind, shift: `normal` volatilities, or `black` ones of the forward plus `shift`.
    name: that of the block of `values`.

    They are linear between strikes and flat outside, and stay with their strikes when rates move.
    """

    strikes: Vector
    ends: Vector
    values: Vector
    _: KW_ONLY
    kind: Literal["normal", "black"] = "normal"
    shift: float = 0.0
    name: str = "caplet vols"

    differentiable = ("values",)

    def __post_init__(self) -> None:
        checks.instance("name", self.name, str)
        checks.choice("kind", self.kind, ["normal", "black"])
        checks.settle(
            self,
            strikes=checks.array("strikes", self.strikes, 1),
            ends=checks.times("ends", self.ends),
            values=checks.array(self.name, self.values, 1, low=0.0),
            shift=checks.number("shift", self.shift),
        )
        checks.same_length(strikes=self.strikes, ends=self.ends, values=self.values)
        if not 0 < len(set(zip(self.strikes.tolist(), self.ends.tolist(), strict=True))) == self.ends.size:
            raise InputError(f"{self.name} need at least one step, and no two with the same strike and end")

    @cached_property
    def _table(self) -> tuple[Vector, Vector, Indices]:
        """The distinct strikes and ends, and [strike, end]: the step in force just before each end."""
        strikes = np.unique(self.strikes)
        ends = np.unique(self.ends)
        steps = np.empty((strikes.size, ends.size), np.int64)
        for row, strike in zip(steps, strikes, strict=True):
            own = np.flatnonzero(self.strikes == strike)
            own = own[np.argsort(self.ends[own])]
            row[:] = own[self.ends[own][:-1].searchsorted(ends)]
        return strikes, ends, steps

    def steps(self, caps: CapColumns) -> tuple[Indices, Indices, Vector]:
        """For each caplet: its step at the strike at or below its own, that at the next, and the weight of the next."""
        strikes, ends, steps = self._table
        place = np.interp(caps.strikes, strikes, np.arange(strikes.size))
        # A strike that differs from a quoted one only by rounding is that one.
        lower = (place + 1e-12).astype(np.int64)
        weight = np.where(place - lower > 1e-12, place - lower, 0.0)
        column = ends[:-1].searchsorted(caps.middles)
        return steps[lower, column], steps[np.minimum(lower + 1, strikes.size - 1), column], weight

    def of(self, caps: CapColumns) -> Vector:
        """Each caplet's volatility."""
        lower, upper, weight = self.steps(caps)
        return (1.0 - weight) * self.values[lower] + weight * self.values[upper]

    def of_b(self, caps: CapColumns, vols_b: Vector, gradient: Gradient) -> None:
        """Add each caplet's adjoint into its cap's row."""
        lower, upper, weight = self.steps(caps)
        np.add.at(gradient[self.name], (caps.owner, lower), (1.0 - weight) * vols_b)
        np.add.at(gradient[self.name], (caps.owner, upper), weight * vols_b)

    def _block_name(self, field: str) -> str:
        return self.name

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self._step_names,)

    @cached_property
    def _step_names(self) -> list[str]:
        return [f"{end:.3g}y at {strike:.4%}" for end, strike in zip(self.ends, self.strikes, strict=True)]


@dataclass(frozen=True, eq=False)
class CapMarket(Parametric):
    """A `curve` and caplet `vols`: a caplet is worth accrual · P(payment) · formula(forward, strike, deviation)."""

    curve: Curves
    vols: CapletVols

    def __post_init__(self) -> None:
        checks.instance("curve", self.curve, Curves)
        checks.instance("vols", self.vols, CapletVols)
