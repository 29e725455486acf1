"""Paths of asset prices."""

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.shapes import EXP
from aad_models.simulation.paths import Paths
from aad_models.simulation.program import ABSENT


class PricePaths(Paths):
    """Paths whose states are prices, or their logarithms."""

    def set_prices(self, rows: Indices, logarithmic: bool) -> None:
        """`rows` [time, asset] hold them."""
        self._rows, self._logarithmic = rows, logarithmic

    @property
    def assets(self) -> int:
        return int(self._rows.shape[1])

    def states(self, date: float) -> list[int]:
        return self._rows[self.steps(date)].tolist()  # type: ignore[no-any-return]

    def spots(self, dates: Vector, weights: Matrix) -> Indices:
        rows, weights = self._rows[self.steps(dates)].reshape(len(dates), -1), weights.reshape(len(dates), -1)
        held = weights != 0.0
        held[:, 0] |= ~held.any(axis=1)
        if self._logarithmic:
            return self.program.shaped(
                EXP, rows[held][:, None], weights=weights[held], groups=held.sum(axis=1), lazy=True
            )
        return self.program.linear(np.where(held, rows, ABSENT), weights, lazy=True)
