"""Discount and survival curves. All interpolate log P(t); they differ in which numbers are their parameters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_kernels.curves import curvature
from aad_kernels.curves.interpolation import interpolate, interpolate_b, interpolation_weights
from aad_kernels.rates.swap_ladders import Rows
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Block, Gradient, Labels, Parametric

Interpolation: TypeAlias = Literal["log_linear", "linear_zero", "linear_forward", "cubic", "tension"]
_NO_OWNERS = np.empty(0, np.int64)


class Curves(Parametric, ABC):
    """One curve, or a set of them: whatever can discount a flow and project an index."""

    @property
    @abstractmethod
    def discounting(self) -> "Curve":
        """The curve that discounts."""

    @abstractmethod
    def projection(self, name: str | None) -> "Curve":
        """The curve called `name`; for None, the one that discounts."""


@dataclass(frozen=True, eq=False)
class Curve(Curves):
    """Nodes at `times` (years, above 0), with P(0) = 1 and the last forward rate kept beyond the last node.

    `interpolation` is one of: `log_linear` in P; `linear_zero` rates; `linear_forward`, flat to the first node and
    then continuous; a natural `cubic` spline in log P; a `tension` spline, with `tension` per year.
    Sensitivities to the nodes go by the curve's `name`.
    """

    times: Vector
    values: Vector
    _: KW_ONLY
    name: str = "curve"
    interpolation: Interpolation = "log_linear"
    tension: float = 1.0

    differentiable = ("values",)

    def __post_init__(self) -> None:
        times, values = (
            checks.increasing("times", self.times),
            checks.array(f"the values of {self.name}", self.values, 1),
        )
        checks.same_length(times=times, values=values)
        checks.instance("name", self.name, str)
        checks.choice("interpolation", self.interpolation, get_args(Interpolation))
        if times[0] == 0.0:
            raise InputError(f"{self.name} has a node at time 0, where P is 1 by definition; leave it out")
        checks.settle(self, times=times, values=values, tension=checks.number("tension", self.tension, low=0.0))

    @abstractmethod
    def _log_nodes(self) -> Vector:
        """log P at the nodes."""

    @abstractmethod
    def _log_nodes_b(self, log_b: Matrix) -> Matrix:
        """The adjoint of `values`, for each row of seeds."""

    def discount(self, times: ArrayLike) -> Vector:
        """P(t), which for a hazard curve is the probability of survival."""
        return np.exp(self.log_discount(checks.times("times", times))).reshape(np.shape(times))[()]

    def forward_rate(self, times: ArrayLike) -> Vector:
        """The instantaneous forward or hazard rate, -d log P / dt; at a node, just after it."""
        return -self.log_discount(checks.times("times", times), slope=True).reshape(np.shape(times))[()]

    def zero_rate(self, times: ArrayLike) -> Vector:
        """The continuously compounded rate, -log P(t) / t."""
        spans = np.maximum(checks.times("times", times), 1e-12)
        return (-self.log_discount(spans) / spans).reshape(np.shape(times))[()]

    def log_discount(self, times: Vector, *, slope: bool = False) -> Vector:
        """log P at a vector of times, or its slope. For drivers, which have checked the times."""
        times = np.ascontiguousarray(times, np.float64).reshape(-1)
        result = np.empty(times.size)
        interpolate(*self._nodes, self._tension, slope, times, result)
        return result

    def log_discount_b(
        self, times: Vector, seeds: Matrix, gradient: Gradient, owners: Indices = _NO_OWNERS, *, slope: bool = False
    ) -> None:
        """Adjoint of `log_discount`: seeds[r, i] goes to row r of the gradient, or to row owners[i] if given."""
        block = gradient[self.name]
        seeds = np.ascontiguousarray(seeds, np.float64).reshape(-1, times.size) if times.size else np.empty((0, 0))
        stray = owners.size and (owners.size != times.size or owners.min() < 0)
        if stray or len(seeds) + owners.max(initial=0) > len(block):
            raise InputError(f"the seeds do not fit a gradient of {len(block)} rows")
        knots = self._nodes[0]
        values_b = np.zeros((knots.size, len(block)))
        curvature_b = self._blank_curvature(len(block))
        interpolate_b(knots, self._tension, slope, times, owners, seeds, values_b, curvature_b)
        self._curvature_b(curvature_b, values_b)
        block += self._log_nodes_b(values_b[1:].T)

    def blank_rows(self, times: Vector, count: int) -> Rows:
        """For a kernel that adds adjoints of log P at `times` into `count` rows of its own, which `add_rows` takes."""
        knots, _, second = self._nodes
        left = np.empty(times.size, np.int64)
        weights = np.empty((times.size, 4 if second.size else 2))
        interpolation_weights(knots, self._tension, times, left, weights)
        return Rows(left, weights, np.zeros((count, knots.size)), np.zeros((count, second.size)))

    def add_rows(self, rows: Rows, gradient: Gradient) -> None:
        """Add such rows into the first rows of the gradient."""
        values_b = rows.values_b
        if rows.curvature_b.size:
            by_knot = values_b.T.copy()
            self._curvature_b(rows.curvature_b.T.copy().reshape(self.times.size, 2, -1), by_knot)
            values_b = by_knot.T
        gradient[self.name][: len(values_b)] += self._log_nodes_b(values_b[:, 1:])

    def _curvature_b(self, curvature_b: Cube, values_b: Matrix) -> None:
        knots = self._nodes[0]
        if self.interpolation in ("cubic", "tension"):
            curvature.spline_b(knots, self._tension, *self._spline_scratch(values_b.shape[1]), curvature_b, values_b)
        elif self.interpolation != "log_linear":
            getattr(curvature, f"{self.interpolation}_b")(knots, curvature_b, values_b)

    def blocks(self) -> dict[str, Block]:
        if self.differentiable != Curve.differentiable:
            return super().blocks()
        # A fit asks for these several times in each iteration.
        return {self.name: Block(self.values, (self.times,))}

    def _replaced(self, values: Mapping[str, ArrayLike]) -> Self:
        if self.differentiable == Curve.differentiable and self.name not in values:
            return self
        return super()._replaced(values)

    @property
    def discounting(self) -> "Curve":
        return self

    def projection(self, name: str | None) -> "Curve":
        if name not in (None, self.name):
            raise InputError(f"there is no curve called {name!r}, only {self.name!r}")
        return self

    @property
    def _tension(self) -> float:
        return self.tension if self.interpolation == "tension" else 0.0

    def _blank_curvature(self, columns: int) -> Cube:
        return np.zeros((0 if self.interpolation == "log_linear" else self.times.size, 2, columns))

    def _spline_scratch(self, columns: int) -> tuple[Cube, Matrix]:
        return np.empty((2, 3, self.times.size - 1)), np.empty((self.times.size - 1, columns))

    @cached_property
    def _nodes(self) -> tuple[Vector, Vector, Matrix]:
        knots, values = np.zeros((2, self.times.size + 1))
        knots[1:], values[1:] = self.times, self._log_nodes()
        second = self._blank_curvature(1)
        if self.interpolation in ("cubic", "tension"):
            curvature.spline(knots, self._tension, values.reshape(-1, 1), *self._spline_scratch(1), second)
        elif self.interpolation != "log_linear":
            getattr(curvature, self.interpolation)(knots, values.reshape(-1, 1), second)
        return knots, values, second.reshape(-1, 2)

    def _block_name(self, field: str) -> str:
        return self.name

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.times,)


class ZeroCurve(Curve):
    """A curve whose `values` are continuously compounded zero rates."""

    @classmethod
    def flat(cls, rate: float, name: str = "curve") -> "ZeroCurve":
        """The same rate to every maturity."""
        return cls(np.ones(1), checks.array("rate", rate, 1), name=name)

    def _log_nodes(self) -> Vector:
        return -self.values * self.times

    def _log_nodes_b(self, log_b: Matrix) -> Matrix:
        return log_b * -self.times


class DiscountCurve(Curve):
    """A curve whose `values` are discount factors, or survival probabilities."""

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive(f"every discount factor of {self.name}", self.values.min())

    def _log_nodes(self) -> Vector:
        return np.log(self.values)

    def _log_nodes_b(self, log_b: Matrix) -> Matrix:
        return log_b / self.values


@dataclass(frozen=True, eq=False)
class HazardCurve(Curve):
    """A survival curve whose `values` are the hazard rates from each node's predecessor to the node."""

    _: KW_ONLY
    name: str = "hazard"

    def _log_nodes(self) -> Vector:
        return -(self.values * self._lengths).cumsum()

    def _log_nodes_b(self, log_b: Matrix) -> Matrix:
        later_b: Matrix = log_b[:, ::-1].cumsum(axis=1)[:, ::-1]
        return later_b * -self._lengths

    @cached_property
    def _lengths(self) -> Vector:
        lengths = self.times.copy()
        lengths[1:] -= self.times[:-1]
        return lengths


@dataclass(frozen=True, eq=False)
class CurveSet(Curves):
    """A curve that discounts, and further curves that swaps name as their index."""

    discount_curve: Curve
    projections: tuple[Curve, ...]

    def __post_init__(self) -> None:
        checks.settle(self, projections=checks.items("projections", self.projections))
        for curve in (self.discount_curve, *self.projections):
            checks.instance("each curve", curve, Curve)
        if len(self._by_name) <= len(self.projections):
            raise InputError("each curve of a set needs its own name")

    @cached_property
    def _by_name(self) -> dict[str, Curve]:
        return {curve.name: curve for curve in (self.discount_curve, *self.projections)}

    @property
    def discounting(self) -> Curve:
        return self.discount_curve

    def projection(self, name: str | None) -> Curve:
        if name is None:
            return self.discount_curve
        checks.choice("the curve's name", name, self._by_name)
        return self._by_name[name]


def curves_of(model: object) -> Curves:
    """The interest rate curves of a model, which may be nothing more than them."""
    curves = model if isinstance(model, Curves) else getattr(model, "curve", None)
    if not isinstance(curves, Curves):
        raise InputError(f"this product needs a curve, which a {type(model).__name__} does not have")
    return curves
