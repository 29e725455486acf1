"""Odd periods of a term index, whose rate is interpolated between a shorter index and a longer one.

With both indices fixing at the period's start, and each running to its own end,

    rate = (1 - w) L_shorter + w L_longer,    w = (end - shorter_end) / (longer_end - shorter_end).

A swap keeps the period as a coupon on its own index, and adds the difference. So a short-rate model sees the period
move as any other does, with a deterministic basis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import InputError
from aad_models.parameters import Gradient


@dataclass(frozen=True)
class InterpolatedStub:
    """The floating period from `start` (years) takes a rate between those of the curves `shorter` and `longer`.

    Their indices run from `start` to `shorter_end` and to `longer_end`, and the period must end between the two. If
    those are the same, the period takes the rate of `shorter` alone.
    """

    start: float
    shorter: str
    shorter_end: float
    longer: str
    longer_end: float

    def __post_init__(self) -> None:
        checks.instance("shorter", self.shorter, str)
        checks.instance("longer", self.longer, str)
        checks.settle(
            self, **{name: checks.time(name, vars(self)[name]) for name in ("start", "shorter_end", "longer_end")}
        )
        if not self.start < self.shorter_end <= self.longer_end:
            raise InputError("a stub needs start < shorter_end <= longer_end")


class Stubs(NamedTuple):
    """The floating periods of a book, by their places, that lie between one pair of indices; and their times."""

    shorter: str
    longer: str
    period: Indices
    start: Vector
    end: Vector
    shorter_end: Vector
    longer_end: Vector

    @property
    def longer_weight(self) -> Vector:
        """w"""
        span = self.longer_end - self.shorter_end
        return np.divide(self.end - self.shorter_end, span, out=np.zeros(span.size), where=span > 0.0)


class StubChanges:
    """The `change` in each coupon, on a notional of 1, from taking the interpolated rate for that of `own` curve."""

    def __init__(self, curves: Curves, own: str | None, stubs: Stubs) -> None:
        self.period = stubs.period
        self.change = np.zeros(stubs.period.size)
        self._terms = []
        weight = stubs.longer_weight
        for name, end, share in (
            (stubs.shorter, stubs.shorter_end, 1.0 - weight),
            (stubs.longer, stubs.longer_end, weight),
            (own, stubs.end, np.full(weight.size, -1.0)),
        ):
            curve = curves.projection(name)
            # The indices of a family count actual days, so their accruals are in proportion to their times.
            scale = share * (stubs.end - stubs.start) / (end - stubs.start)
            interest = np.expm1(curve.log_discount(stubs.start) - curve.log_discount(end))
            self.change += scale * interest
            self._terms.append((curve, np.append(stubs.start, end), scale * (1.0 + interest)))

    def reverse(self, change_b: Matrix, gradient: Gradient, owners: Indices) -> None:
        """Add the adjoint of each row of seeds into that row or, with `owners`, of each seed into its owner's."""
        for curve, times, slope in self._terms:
            start_b = change_b * slope
            curve.log_discount_b(times, np.concatenate([start_b, -start_b], axis=-1), gradient, np.tile(owners, 2))
