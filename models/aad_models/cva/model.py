"""Interest rates and a counterparty's default intensity, correlated."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from aad_kernels.arrays import Cube, Matrix, Vector
from aad_models import checks
from aad_models.credit.models import Credit
from aad_models.curves import Curves
from aad_models.cva.intensity import CirIntensity, survival_rows
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.g2 import G2, G2Paths
from aad_models.simulation.correlation import check_semi_definite
from aad_models.simulation.paths import with_steps

if TYPE_CHECKING:
    from aad_models.simulation.method import Sampled

# In years. The intensity's step is not exact, so longer gaps between dates are cut.
_LONGEST_STEP = 1.0 / 3.0


@dataclass(frozen=True, eq=False)
class RatesAndCredit(Parametric):
    """G2++ `rates`, and a CIR++ `intensity` that returns the hazard curve of `credit`.

    `wrong_way` is the intensity's correlation with the short rate, or a pair of them with the two factors.
    """

    rates: G2
    credit: Credit
    intensity: CirIntensity
    wrong_way: float | Vector = 0.0

    differentiable = ("wrong_way",)

    def __post_init__(self) -> None:
        for name, kind in (("rates", G2), ("credit", Credit), ("intensity", CirIntensity)):
            checks.instance(name, getattr(self, name), kind)
        given = checks.array(
            "the wrong-way correlation", self.wrong_way, int(checks.is_list(self.wrong_way)), low=-1.0, high=1.0
        )
        checks.settle(self, wrong_way=given if given.ndim else float(given))
        if given.ndim:
            checks.same_length(wrong_way=given, factors=range(2))
            check_semi_definite(
                np.array(
                    [[1.0, self.rates.correlation, given[0]], [self.rates.correlation, 1.0, given[1]], [*given, 1.0]]
                )
            )
        elif not self.rates.covariance.sum() > 0.0:
            raise InputError("the two factors cancel, so the short rate has no correlation with anything")

    @property
    def curve(self) -> Curves:
        return self.rates.curve

    @cached_property
    def cross(self) -> Vector:
        """The covariance a year of each factor with the intensity's Brownian motion."""
        if np.ndim(self.wrong_way):
            return self.wrong_way * self.rates.vols
        return self.wrong_way * self.rates.covariance.sum(axis=1) / np.sqrt(self.rates.covariance.sum())  # type: ignore[no-any-return]

    def _covariance_b(self, reversions_b: Matrix, covariance_b: Cube, gradient: Gradient) -> None:
        rates, own_b, cross_b = (
            self.rates,
            covariance_b[:, :2, :2].copy(),
            covariance_b[:, 2, :2] + covariance_b[:, :2, 2],
        )
        if np.ndim(self.wrong_way):
            gradient["wrong_way"] += cross_b * rates.vols
            gradient["vols"] += cross_b * self.wrong_way
        else:
            variance = rates.covariance.sum()
            gradient["wrong_way"][:, 0] += cross_b @ rates.covariance.sum(axis=1) / np.sqrt(variance)
            own_b += (
                cross_b * self.wrong_way / np.sqrt(variance) - (cross_b @ self.cross / (2.0 * variance))[:, None]
            )[:, :, None]
        rates.covariance_b(reversions_b[:, :2], own_b, gradient)

    def simulate(self, dates: Vector, method: "Sampled") -> "CreditPaths":
        covariance = np.eye(3)
        covariance[:2, :2], covariance[2, :2], covariance[:2, 2] = self.rates.covariance, self.cross, self.cross
        times = with_steps(dates, dates[-1] / _LONGEST_STEP)
        paths = CreditPaths(
            self, self.rates, method, times, np.append(self.rates.reversions, 0.0), covariance, self._covariance_b
        )
        paths.survival = survival_rows(paths, self.intensity, self.credit.hazard)
        return paths


class CreditPaths(G2Paths):
    """With the rows of the probability of `survival` to each time, given the path."""

    survival: np.ndarray
