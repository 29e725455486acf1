"""The square-root process of Cox, Ingersoll and Ross."""

from typing import TYPE_CHECKING, Any

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.shapes import EXP
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Piecewise, term
from aad_models.rates.short_rates import MeanReverting
from aad_models.simulation.diffusion import Diffusion
from aad_models.simulation.paths import Paths, Portfolios
from aad_models.simulation.program import ABSENT

if TYPE_CHECKING:
    from aad_models.simulation.method import Sampled

# Euler's scheme takes r⁺ / √(r⁺ + this) for √r, whose slope at 0 is infinite.
_SOFTENING = 1e-6
_TERMS = ("reversion", "mean", "vols")


class Cir(MeanReverting, Diffusion):
    """dr = κ (μ - r) dt + σ √r dW. With `Piecewise` parameters, its extension in time."""

    state_floor = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("reversion", "mean"):
            term(f"the {name} of a square-root process", getattr(self, name), low=0.0)

    def state_range(self, horizon: float, width: float) -> tuple[float, float]:
        # √r has nearly constant variance, a quarter of what the same σ gives a Gaussian state at half the reversion.
        mean, variance = self._moments_to(horizon)
        return 0.0, max(float(((np.sqrt(mean) + width * np.sqrt(0.5 * variance)) ** 2).max()), 1e-4) * 1.05

    def _variance_shape(self, x: Vector) -> Vector:
        return x

    def offsets(self, times: Vector) -> Matrix:
        return self.initial * np.eye(times.size, 1)

    def offsets_b(self, times: Vector, offsets_b: Matrix, gradient: Gradient) -> None:
        gradient["initial"] += offsets_b[:, 0]

    def _at(self, time: float) -> tuple[list[int], list[float]]:
        """The piece and the value of each parameter."""
        steps = [Piecewise.of(getattr(self, name)) for name in _TERMS]
        pieces = [int(step.ends[:-1].searchsorted(time, "right")) for step in steps]
        return pieces, [step.values[piece] for step, piece in zip(steps, pieces, strict=True)]

    @staticmethod
    def _root(x: Matrix) -> tuple[Matrix, Matrix]:
        """The softened root and its slope."""
        rate = np.maximum(x, 0.0)
        scale = 1.0 / np.sqrt(rate + _SOFTENING)
        return rate * scale, (x > 0.0) * scale * (1.0 - 0.5 * rate * scale**2)

    def drift_and_vol(self, time: float, x: Matrix) -> tuple[Any, Any]:
        reversion, mean, vol = self._at(time)[1]
        return reversion * (mean - x), vol * self._root(x)[0]

    def drift_and_vol_b(
        self, time: float, x: Matrix, drift_b: Matrix, vol_b: Matrix, x_b: Matrix, gradient: Gradient
    ) -> None:
        (pieces, (reversion, mean, vol)), (root, slope) = self._at(time), self._root(x)
        x_b += vol * slope * vol_b - reversion * drift_b
        adjoints = np.vdot(drift_b, mean - x), reversion * drift_b.sum(), np.vdot(vol_b, root)
        for name, piece, adjoint in zip(_TERMS, pieces, adjoints, strict=True):
            gradient[name][0, piece] += adjoint

    def drift_and_vol_d(self, time: float, x: Matrix, x_d: Matrix, direction: dict[str, Vector]) -> tuple[Any, Any]:
        (pieces, (reversion, mean, vol)), (root, slope) = self._at(time), self._root(x)
        reversion_d, mean_d, vol_d = (direction[name][piece] for name, piece in zip(_TERMS, pieces, strict=True))
        return reversion_d * (mean - x) + reversion * (mean_d - x_d), vol_d * root + vol * slope * x_d

    def simulate(self, dates: Vector, method: "Sampled") -> Paths:
        knots = self.knots()
        for time in np.append(0.0, knots[knots < dates[-1]]).tolist():
            reversion, mean, vol = self._at(time)[1]
            if vol**2 > 2.0 * reversion * mean:
                raise InputError(
                    f"from {time:g}y the vol of {vol:g} is over Feller's bound, √(2 · reversion · mean) = "
                    f"{(2.0 * reversion * mean) ** 0.5:.4g}, so paths reach zero and their Greeks blow up; use Pde()"
                )
        return _CirPaths(self, method, dates)


class _CirPaths(Paths):
    """The rate by Euler's scheme, and its integral by the trapezoid rule."""

    def __init__(self, model: Cir, method: "Sampled", dates: Vector) -> None:
        times, source = model.euler(dates, method)
        super().__init__(model, method, times, 1)
        self._rate, self._integral = source.added_to(self)[:, 0], self.program.reserve(times.size)
        sources, loadings = np.full((times.size, 3), ABSENT), np.ones((times.size, 3))
        sources[1:] = np.column_stack([self._integral[:-1], self._rate[:-1], self._rate[1:]])
        loadings[1:, 1:] = 0.5 * np.diff(times)[:, None]
        self.program.linear(sources, loadings, rows=self._integral)

    def states(self, date: float) -> list[int]:
        return [self.short_rate(date)]

    def short_rate(self, date: float) -> int:
        return int(self._rate[self.steps(date)])

    def deflators(self, dates: Vector) -> Indices:
        return self.program.shaped(EXP, self._integral[self.steps(dates), None], -1.0)

    def values(self, portfolios: Portfolios) -> Indices:
        raise InputError("simulated Cir paths give the short rate and discount factors, but no bond prices; use Pde()")
