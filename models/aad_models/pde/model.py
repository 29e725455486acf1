"""What a model gives the PDE driver."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_models.parameters import Gradient, Parametric, Piecewise
from aad_models.pde.grid import Grid

# The drift μ, the variance σ² and the discount rate r.
Coefficients: TypeAlias = tuple[Matrix, Matrix, Matrix]


class BondTerms(NamedTuple):
    """At each time t: the state's mean in the t-forward measure, its variance, and B of a bond's exp(-B x)."""

    mean: Vector | float
    variance: Vector
    loading: Vector


class PdeModel(Parametric, ABC):
    """A one-factor diffusion dx = μ dt + σ dW, with values discounted at the rate r.

    Subclass it as a frozen dataclass, name its parameters in `differentiable`, and write `state_range` and the pair
    `coefficients`, `coefficients_b`. A gradient is a dict of arrays [1, parameter], to add into.
    """

    # The grid does not reach below this state.
    state_floor: ClassVar[float] = -np.inf

    @property
    def fitted_horizon(self) -> float:
        """The time up to which a calibration set the model's drift. A product that lasts longer gets a warning."""
        return np.inf

    @abstractmethod
    def state_range(self, horizon: float, width: float) -> tuple[float, float]:
        """The states within about `width` standard deviations, up to `horizon`."""

    @abstractmethod
    def coefficients(self, times: Vector, x: Vector) -> Coefficients:
        """μ, σ² and r on each interval between `times`, each broadcastable to [interval, node]."""

    @abstractmethod
    def coefficients_b(self, times: Vector, x: Vector, coefficients_b: Coefficients, gradient: Gradient) -> None:
        """Adjoint of `coefficients`. The three adjoints have the full shape [interval, node]."""

    def bond_terms(self, times: Vector, maturity: float) -> "BondTerms | None":
        """The `BondTerms` of a bond with this `maturity`, at `times` from 0, if the short rate is Gaussian.

        They place the grid, and say whether it is fine enough.
        """
        return None

    def coarsest_spacing(self, horizon: float) -> float:
        """The widest spacing of nodes that resolves the coefficients, from which a default grid starts."""
        return np.inf

    def knots(self) -> Vector:
        """Times at which the coefficients jump, and so intervals must end. By default, every `Piecewise` field's."""
        steps = [value for field in self.differentiable if isinstance(value := getattr(self, field), Piecewise)]
        return np.concatenate([np.empty(0), *(step.ends[:-1] for step in steps)])

    def american_knots(self, horizon: float, count: int) -> Vector:
        """About `count` more knots for an American, if `coefficients` is exact only at the ends of an interval."""
        return np.empty(0)

    def on_intervals(self, field: str, times: Vector) -> Vector:
        """The value of a parameter, a number or `Piecewise`, on each interval between `times`."""
        steps = getattr(self, field)
        return steps.values[steps.pieces(times)] if isinstance(steps, Piecewise) else np.full(times.size - 1, steps)

    def on_intervals_b(self, field: str, times: Vector, values_b: Vector, gradient: Gradient) -> None:
        """Adjoint of `on_intervals`."""
        if isinstance(steps := getattr(self, field), Piecewise):
            gradient[field] += np.bincount(steps.pieces(times), values_b, steps.values.size)
        else:
            gradient[field] += values_b.sum()

    def observable(self, times: Vector, x: Vector) -> Vector:
        """The price or rate that the states stand for at these times."""
        return x

    def initial_state(self) -> float:
        """x today."""
        return 0.0

    def initial_state_b(self, state_b: float, gradient: Gradient) -> None:
        """Adjoint of `initial_state`. There is nothing to add while that is a constant."""
        return


class Tabulated(Protocol):
    """The values [date, node] of flows, from a model's formula for a bond."""

    values: Matrix

    def reverse(self, values_b: Matrix, gradient: Gradient) -> Matrix:
        """Add into the gradient, and return the adjoint of the amounts."""


class ShortRateModel(PdeModel):
    """A model whose discount rate is the point: a short rate, or a default intensity. It values cash flows."""

    @property
    def has_bond_formula(self) -> bool:
        """Whether it has `bond_table`. If not, the flows that an option delivers are solved for beside the option."""
        return False

    def bond_table(self, dates: Vector, maturities: Vector, amounts: Matrix, grid: Grid) -> Tabulated:
        """On each date and node, the value of that date's amounts[date, maturity], paid at `maturities`."""
        raise NotImplementedError
