"""Collateral that follows a netting set's value, late and beyond thresholds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.operations import DIVIDE, MULTIPLY
from aad_kernels.paths.shapes import POSITIVE
from aad_models import checks
from aad_models.parameters import Gradient, Parametric
from aad_models.simulation.program import ABSENT, Adjoints, Program, Reverse


class Window(NamedTuple):
    """The value a margin period δ before a date is V - w ΔV with the `chance` (1 + w) / 2, and otherwise V + w ΔV.

    ΔV is its change, payments apart, over the Δ `since` the last date that is more than δ before, and w = √(δ / Δ) is
    the `share`. So the gap has a Brownian motion's variance and its covariance with V, both of which thresholds feel.
    That needs no further dates, and has a derivative in δ.
    """

    since: Indices
    share: Vector
    chance: Vector


class Uncovered(NamedTuple):
    """The value after collateral, in today's money, as `cases` [date, case] with their `chances`."""

    cases: Indices
    chances: Matrix
    chances_b: Reverse | None = None

    @staticmethod
    def certain(values: Indices) -> "Uncovered":
        return Uncovered(values[:, None], np.ones((values.size, 1)))

    def parts(self, program: Program, sign: float) -> Indices:
        """Each case's positive part or, with a `sign` of -1, its negative part."""
        return program.shaped(POSITIVE, self.cases[..., None], sign, lazy=True)

    def mean(self, program: Program, parts: Indices) -> Indices:
        """Over the cases, for each date."""
        return parts[:, 0] if parts.shape[1] == 1 else program.linear(parts, self.chances, 0.0, self.chances_b)


@dataclass(frozen=True, eq=False)
class Collateral(Parametric):
    """The counterparty posts what it owes beyond `threshold`, and we beyond `own_threshold`.

    Thresholds are amounts, or None if that side never posts. At default the collateral is that of `margin_period`
    years before: by default 14 days.
    """

    threshold: float | None = 0.0
    own_threshold: float | None = 0.0
    margin_period: float = 14 / 365

    def __post_init__(self) -> None:
        checks.settle(self, margin_period=checks.number("margin_period", self.margin_period, low=0.0, high=1.0))
        checks.settle(self, **{name: checks.number(name, getattr(self, name), low=0.0) for name in self._sides})

    @property
    def _sides(self) -> dict[str, float]:
        return {
            name: sign
            for name, sign in (("threshold", 1.0), ("own_threshold", -1.0))
            if getattr(self, name) is not None
        }

    @property
    def differentiable(self) -> tuple[str, ...]:  # type: ignore[override]
        # The exposure grows as the root of the margin period, so at zero it has no derivative.
        return (*self._sides, "margin_period") if self.margin_period else (*self._sides,)

    def window(self, dates: Vector) -> Window:
        """For each date. The margin on δ keeps dates that are exactly δ apart off the edge."""
        since = np.maximum(dates.searchsorted(dates - 1.02 * self.margin_period) - 1, 0)
        share = np.append(0.0, np.sqrt(self.margin_period / (dates - dates[since])[1:]))
        return Window(since, share, np.minimum(0.5 * (1.0 + share), 1.0))

    def uncovered(
        self, program: Program, dates: Vector, values: Indices, kept: Indices, deflators: Indices
    ) -> Uncovered:
        """The values less the collateral held. `kept` is each one's part that outlasts the next date."""
        if not self.margin_period:
            return Uncovered.certain(self._less_held(program, values, values, deflators))
        _, share, chance = window = self.window(dates)
        lagged = self._lagged(program, window, values, kept)
        slopes = np.where(share < 1.0, share / (4.0 * self.margin_period), 0.0)

        def chances_b(adjoints: Adjoints, gradient: Gradient) -> None:
            gradient["margin_period"][:, 0] += (adjoints.loadings[..., 0] - adjoints.loadings[..., 1]) @ slopes

        cases = np.column_stack([self._less_held(program, values, own, deflators) for own in lagged])
        return Uncovered(cases, np.column_stack([chance, 1.0 - chance]), chances_b)

    def _lagged(self, program: Program, window: Window, values: Indices, kept: Indices) -> Indices:
        """The two cases [case, date] of the value a margin period before."""
        own, (since, share, _) = np.arange(values.size), window
        steps = own[:, None] - np.arange((own - since).max())
        inside = steps > since[:, None]
        ends = np.hstack([np.where(inside, values[steps], ABSENT), np.where(inside, kept[steps - 1], ABSENT)])
        change, signed = program.linear(ends, np.repeat([1.0, -1.0], steps.shape[1])), np.array([-share, share])

        def lag_b(adjoints: Adjoints, gradient: Gradient) -> None:
            share_b = (adjoints.loadings[..., 1] * signed).sum(axis=(1, 2))
            gradient["margin_period"][:, 0] += share_b / (2.0 * self.margin_period)

        sources, loadings = (
            np.array([np.column_stack([values, change])] * 2),
            np.dstack([np.ones(signed.shape), signed]),
        )
        return program.linear(sources, loadings, 0.0, lag_b)

    def _less_held(self, program: Program, values: Indices, lagged: Indices, deflators: Indices) -> Indices:
        nominal, sources, signs = program.binary(DIVIDE, lagged, deflators), [values], [1.0]
        for name, sign in self._sides.items():

            def threshold_b(adjoints: Adjoints, gradient: Gradient, name: str = name) -> None:
                gradient[name][:, 0] -= adjoints.bias.sum(axis=1)

            # A hair more keeps a fully covered value on one side of zero, so that rounding picks no derivative.
            posted = program.shaped(
                POSITIVE,
                nominal[:, None],
                sign * (1.0 - 1e-14),
                np.full(values.size, -getattr(self, name)),
                1.0,
                threshold_b,
            )
            sources.append(program.binary(MULTIPLY, posted, deflators))
            signs.append(-sign)
        return program.linear(np.column_stack(sources), np.array(signs))
