"""What a product gives the PDE driver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.pde.events import EXERCISE, NONE, Events
from aad_models.errors import InputError
from aad_models.parameters import Gradient
from aad_models.pde.grid import Grid


@dataclass(frozen=True, eq=False)
class Timeline:
    """Events in the order in which backward induction meets them, and their `times`.

    The product is worth `holdings` of each security. If it is American, the event `each_step` applies after
    every step as well.
    """

    times: Vector
    events: Events
    holdings: Vector
    each_step: int = NONE
    # The time of the last flow that a payoff's formula values, if that is later than every event.
    maturity: float = 0.0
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


class Claim(ABC):
    """A product under one model: its timeline, and the pair that fills in the events' payoffs."""

    timeline: Timeline

    @abstractmethod
    def payoffs(self, grid: Grid) -> tuple[Vector, Matrix]:
        """Each event's amount, and the table of payoffs [row, node], whose rows may be longer than the grid."""

    @abstractmethod
    def payoffs_b(self, amounts_b: Vector, table_b: Matrix, gradient: Gradient) -> None:
        """Adjoint of the latest call to `payoffs`."""

    def edges(self, grid: Grid, times: Vector) -> Matrix:
        """The value [time, 2] at the two ends of the grid, for `Pde(boundary="values")`."""
        raise InputError('this product has no boundary values; use Pde(boundary="linear")')

    def edges_b(self, grid: Grid, times: Vector, edges_b: Matrix, gradient: Gradient) -> None:
        """Adjoint of `edges`."""
        raise NotImplementedError


def events_from(columns: list[tuple[int, int, int, int, float]]) -> Events:
    """Events from rows of (action, target, row, source, weight)."""
    table = np.array(columns, dtype=np.float64).reshape(-1, 5).T
    action, target, row, source = np.ascontiguousarray(table[:4], np.int64)
    return Events(action, target, row, source, table[4].copy())
