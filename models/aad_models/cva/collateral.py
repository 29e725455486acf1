"""Collateral that follows a netting set's value, late and beyond thresholds."""

from dataclasses import dataclass

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_kernels.paths.operations import DIVIDE, MULTIPLY
from aad_kernels.paths.shapes import POSITIVE
from aad_models import checks
from aad_models.parameters import Gradient, Parametric
from aad_models.simulation.program import ABSENT, Adjoints, Program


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

    def _lagged(self, program: Program, dates: Vector, values: Indices, kept: Indices) -> Indices:
        """The value a margin period δ before each date, taken as V - √(δ / Δ) ΔV.

        ΔV is its change, payments apart, over the Δ since the last date that is about δ or more before. That has the
        right variance, needs no further dates, and has a derivative in δ.
        """
        own = np.arange(dates.size)
        since = np.maximum(dates.searchsorted(dates - 0.95 * self.margin_period) - 1, 0)
        share = np.append(0.0, np.sqrt(self.margin_period / (dates - dates[since])[1:]))
        steps = own[:, None] - np.arange((own - since).max())
        inside = steps > since[:, None]
        ends = np.hstack([np.where(inside, values[steps], ABSENT), np.where(inside, kept[steps - 1], ABSENT)])
        signs = np.repeat([-1.0, 1.0], steps.shape[1])

        def lag_b(adjoints: Adjoints, gradient: Gradient) -> None:
            gradient["margin_period"][:, 0] += adjoints.loadings[..., 1:] @ signs @ share / (2.0 * self.margin_period)

        loadings = np.column_stack([np.ones(dates.size), share[:, None] * signs])
        return program.linear(np.column_stack([values, ends]), loadings, 0.0, lag_b)

    def uncovered(self, program: Program, dates: Vector, values: Indices, kept: Indices, deflators: Indices) -> Indices:
        """The values less the collateral held, in today's money.

        `kept` is each one's part that outlasts the next date.
        """
        lagged = self._lagged(program, dates, values, kept) if self.margin_period else values
        nominal, sources, signs = program.binary(DIVIDE, lagged, deflators), [values], [1.0]
        for name, sign in self._sides.items():

            def threshold_b(adjoints: Adjoints, gradient: Gradient, name: str = name) -> None:
                gradient[name][:, 0] -= adjoints.bias.sum(axis=1)

            # A hair more keeps a fully covered value on one side of zero, so that rounding picks no derivative.
            posted = program.shaped(
                POSITIVE,
                nominal[:, None],
                sign * (1.0 - 1e-14),
                np.full(dates.size, -getattr(self, name)),
                1.0,
                threshold_b,
            )
            sources.append(program.binary(MULTIPLY, posted, deflators))
            signs.append(-sign)
        return program.linear(np.column_stack(sources), np.array(signs))
