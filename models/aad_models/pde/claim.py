"""What a product gives the PDE driver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.pde.events import EXERCISE, KNOCK, NONE, Events
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.pde.grid import Grid


@dataclass(frozen=True, eq=False)
class Timeline:
    """Events in the order in which backward induction meets them, and their `times`.

    The product is worth `holdings` of each security. If it is American, the event `each_step` applies after
    every step as well, from its own time back to `american_from`.
    """

    times: Vector
    events: Events
    holdings: Vector
    each_step: int = NONE
    # The time of the last flow that a payoff's formula values, if that is later than every event.
    maturity: float = 0.0
    american_from: float = 0.0
    # Plans by their settings. A product that is valued again and again is planned once.
    plans: dict[object, object] = field(default_factory=dict, repr=False)

    @property
    def horizon(self) -> float:
        """The first event's time; at least an hour, so that a product that expires today still has a grid."""
        return float(self.times.max(initial=1e-4))

    @cached_property
    def last_exercise(self) -> float:
        """0 if there is none."""
        return float(self.times[self.events.action == EXERCISE].max(initial=0.0))

    @cached_property
    def kinks(self) -> Vector:
        """The times after today at which exercise or a barrier leaves a kink or a jump, in increasing order."""
        return np.unique(self.times[(self.events.action >= EXERCISE) & (self.times > 0.0)])

    @cached_property
    def knocks(self) -> Vector:
        """Those of a barrier."""
        return np.unique(self.times[(self.events.action == KNOCK) & (self.times > 0.0)])


class Claim(ABC):
    """A product under one model: its timeline, and the pair that fills in the events' payoffs."""

    timeline: Timeline
    # About how large its payoffs are: a strike, or a notional.
    size: float = 1.0
    # Whether its payoffs are made of exp(x), as an asset's are. The differences are then made exact for that.
    exponential: bool = False
    # Whether an American's amount changes from step to step. It then has the pair `step_amounts`.
    amounts_vary: bool = False

    @abstractmethod
    def payoffs(self, grid: Grid) -> tuple[Vector, Matrix]:
        """Each event's amount, and the table of payoffs [row, node], whose rows may be longer than the grid."""

    @abstractmethod
    def payoffs_b(self, grid: Grid, amounts_b: Vector, table_b: Matrix, gradient: Gradient) -> None:
        """Adjoint of `payoffs` on this grid. That may have been called on other grids since."""

    def step_amounts(self, times: Vector) -> Vector:
        """The amount of the event `each_step` just after each of `times`."""
        raise NotImplementedError

    def step_amounts_b(self, times: Vector, amounts_b: Vector, gradient: Gradient) -> None:
        """Adjoint of `step_amounts`."""
        raise NotImplementedError

    def edges(self, grid: Grid, times: Vector) -> Matrix:
        """The value [time, 2] at the two ends of the grid, for `Pde(boundary="values")`."""
        raise InputError('this product has no boundary values; use Pde(boundary="linear")')

    def edges_b(self, grid: Grid, times: Vector, edges_b: Matrix, gradient: Gradient) -> None:
        """Adjoint of `edges`."""
        raise NotImplementedError


@runtime_checkable
class PdeProduct(Protocol):
    """A product that `Pde` can value."""

    def claim(self, model: Parametric) -> Claim:
        """Its flows and rights under `model`. It raises `InputError` for a model that it cannot use."""


def events_from(columns: list[tuple[int, int, int, int, float]]) -> Events:
    """Events from rows of (action, target, row, source, weight)."""
    table = np.array(columns, dtype=np.float64).reshape(-1, 5).T
    action, target, row, source = np.ascontiguousarray(table[:4], np.int64)
    return Events(action, target, row, source, table[4].copy())
