"""The grid in the state variable."""

import math
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Vector
from aad_models.errors import NumericalError

_RUNGS_PER_DOUBLING = 16


class Grid(NamedTuple):
    """Equally spaced nodes."""

    low: float
    spacing: float
    nodes: int

    @property
    def high(self) -> float:
        return self.low + self.spacing * (self.nodes - 1)

    @property
    def x(self) -> Vector:
        return self.low + self.spacing * np.arange(self.nodes)

    @classmethod
    def covering(cls, low: float, high: float, nodes: int, floor: float) -> "Grid":
        """A grid over about [low, high], and not below `floor`, that a small change of the two does not move.

        The spacing is rounded up to a geometric ladder and the nodes are its multiples, so the grid is piecewise
        constant in the model's parameters, and the adjoint equals a bump.
        """
        if not 0.0 < high - low < 1e6:
            raise NumericalError(f"the model's state ranges from {low:g} to {high:g}; check its parameters")
        rung = math.ceil(_RUNGS_PER_DOUBLING * math.log2((high - low) / (nodes - 1)) + 0.123)
        spacing = 2.0 ** (rung / _RUNGS_PER_DOUBLING)
        first = round(0.5 * (low + high) / spacing) - nodes // 2
        return cls(max(first * spacing, floor), spacing, nodes)
