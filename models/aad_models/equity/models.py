"""One asset. The state is the logarithm of its price."""

import itertools
import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_models import checks
from aad_models.curves import Curves
from aad_models.equity.lognormal import lognormal_paths
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Piecewise, Term, term
from aad_models.pde.model import Coefficients, PdeModel
from aad_models.simulation.diffusion import Diffusion
from aad_models.simulation.paths import Paths, with_steps
from aad_models.simulation.step_vols import StepVols

if TYPE_CHECKING:
    from aad_models.simulation.method import Sampled

_CUTS_A_YEAR, _MOST_CUTS = 52, 32


@dataclass(frozen=True, eq=False)
class Asset(PdeModel):
    """dS / S = (r(t) - q(t)) dt + σ dW, with r from `curve` and the `dividend` yield q a number or `Piecewise`."""

    spot: float
    curve: Curves
    _: KW_ONLY
    dividend: Term = 0.0

    differentiable = ("spot", "vols", "dividend")

    def __post_init__(self) -> None:
        checks.instance("curve", self.curve, Curves)
        checks.settle(self, spot=checks.positive("spot", self.spot), dividend=term("dividend", self.dividend))

    @abstractmethod
    def node_vols(self, times: Vector, x: Vector) -> Matrix:
        """σ, broadcastable to [interval, node]."""

    @abstractmethod
    def node_vols_b(self, times: Vector, x: Vector, vols_b: Matrix, gradient: Gradient) -> None:
        """Adjoint of `node_vols`."""

    def log_carry(self, times: Vector) -> Matrix:
        """The logarithms of the discount factor and of the forward over the spot, at `times`."""
        log_df = self.curve.discounting.log_discount(times)
        dividend = Piecewise.of(self.dividend)
        return np.array([log_df, -log_df - dividend.overlaps(times) @ dividend.values])

    def log_carry_b(self, times: Vector, log_df_b: Matrix, log_growth_b: Matrix, gradient: Gradient) -> None:
        """Adjoint of `log_carry`, for each row of seeds."""
        self.curve.discounting.log_discount_b(times, log_df_b - log_growth_b, gradient)
        gradient["dividend"] -= log_growth_b @ Piecewise.of(self.dividend).overlaps(times)

    def log_forwards(self, times: Vector) -> Matrix:
        """The logarithm of the forward price, as [time, 1]."""
        return self.initial_state() + self.log_carry(times)[1, :, None]

    def log_forwards_b(self, times: Vector, seeds: Cube, gradient: Gradient) -> None:
        """Adjoint of `log_forwards`, for each row of seeds."""
        gradient["spot"] += seeds.sum(axis=1) / self.spot
        self.log_carry_b(times, np.zeros(seeds.shape[:2]), seeds[..., 0], gradient)

    def observable(self, times: Vector, x: Vector) -> Vector:
        return np.exp(x)

    def initial_state(self) -> float:
        return float(np.log(self.spot))

    def initial_state_b(self, state_b: float, gradient: Gradient) -> None:
        gradient["spot"] += state_b / self.spot

    def knots(self) -> Vector:
        curve = self.curve.discounting
        if curve.interpolation == "log_linear":
            return np.concatenate([super().knots(), curve.times[:-1]])
        # The forward rate moves between the nodes, and early exercise feels that.
        spans = itertools.pairwise([0.0, *curve.times.tolist()])
        cuts = (np.linspace(a, b, 1 + min(math.ceil((b - a) * _CUTS_A_YEAR), _MOST_CUTS))[1:] for a, b in spans)
        return np.concatenate([super().knots(), *cuts])

    def state_range(self, horizon: float, width: float) -> tuple[float, float]:
        knots, start = self.knots(), self.initial_state()
        times = np.unique(np.concatenate([[0.0, horizon], knots[knots < horizon]]))
        # A local volatility is taken at its largest within a factor of two or so from the spot.
        variance = float(self.node_vols(times, start + np.linspace(-0.7, 0.7, 9)).max(axis=1) ** 2 @ np.diff(times))
        growth, reach = self.log_carry(times)[1], max(width * variance**0.5, 1e-3)
        return start + growth.min() - 0.5 * variance - reach, start + growth.max() + reach

    def coefficients(self, times: Vector, x: Vector) -> Coefficients:
        slopes, variance = np.diff(self.log_carry(times)) / np.diff(times), self.node_vols(times, x) ** 2
        return slopes[1, :, None] - 0.5 * variance, variance, -slopes[0, :, None]

    def coefficients_b(self, times: Vector, x: Vector, coefficients_b: Coefficients, gradient: Gradient) -> None:
        drift_b, variance_b, rate_b = coefficients_b
        self.node_vols_b(times, x, self.node_vols(times, x) * (2.0 * variance_b - drift_b), gradient)
        slopes_b = np.array([-rate_b.sum(axis=1), drift_b.sum(axis=1)]) / np.diff(times)
        self.log_carry_b(times, *-np.diff(slopes_b, prepend=0.0, append=0.0), gradient)  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class BlackScholes(Asset):
    """An asset at `spot` with lognormal `vols` (0.2 is 20% a year): a number, or `Piecewise`, as is `dividend`."""

    vols: Term

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, vols=term("vols", self.vols, low=0.0))

    def node_vols(self, times: Vector, x: Vector) -> Matrix:
        return self.on_intervals("vols", times)[:, None]

    def node_vols_b(self, times: Vector, x: Vector, vols_b: Matrix, gradient: Gradient) -> None:
        self.on_intervals_b("vols", times, vols_b.sum(axis=1), gradient)

    def simulate(self, dates: Vector, method: "Sampled") -> Paths:
        times, vols = with_steps(dates, (method.steps or 100) if method.euler else 1), Piecewise.of(self.vols)
        steps = StepVols(0.0, vols.ends, vols.values, times)

        def reverse(forwards_b: Cube, deviations_b: Cube, _: Cube, gradient: Gradient) -> None:
            self.log_forwards_b(times, forwards_b, gradient)
            gradient["vols"] += steps.reverse(deviations_b[..., 0])[0]

        return lognormal_paths(
            self, method, times, self.log_forwards(times), steps.deviation[:, None], np.ones((1, 1)), reverse
        )


@dataclass(frozen=True, eq=False)
class LocalVol(Asset, Diffusion):
    """An asset whose volatility is vols[i, j] up to the time ends[i] (years), at the price levels[j].

    It is linear in the logarithm of the price between levels, and flat outside. Each cell has its own vega.
    """

    ends: Vector
    levels: Vector
    vols: Matrix

    logarithmic = True

    def __post_init__(self) -> None:
        super().__post_init__()
        ends, levels = (
            checks.increasing("ends", self.ends),
            checks.increasing("levels", self.levels, low=1e-300, high=np.inf),
        )
        checks.settle(self, ends=ends, levels=levels, vols=checks.array("vols", self.vols, 2, low=0.0))
        if self.vols.shape != (ends.size, levels.size):
            raise InputError(f"vols has shape {self.vols.shape}, but its ends and levels make {ends.size, levels.size}")

    def knots(self) -> Vector:
        return np.concatenate([super().knots(), self.ends[:-1]])

    def rows(self, times: Vector) -> np.ndarray:
        """The row of `vols` in force on each interval."""
        return np.searchsorted(self.ends[:-1], times[:-1], side="right")

    def _weights(self, x: Vector) -> Matrix:
        return np.array([np.interp(x, np.log(self.levels), unit) for unit in np.eye(self.levels.size)])

    def node_vols(self, times: Vector, x: Vector) -> Matrix:
        return self.vols[self.rows(times)] @ self._weights(x)  # type: ignore[no-any-return]

    def node_vols_b(self, times: Vector, x: Vector, vols_b: Matrix, gradient: Gradient) -> None:
        np.add.at(gradient["vols"][0].reshape(self.vols.shape), self.rows(times), vols_b @ self._weights(x).T)

    def offsets(self, times: Vector) -> Matrix:
        return np.diff(self.log_forwards(times), axis=0, prepend=0.0)

    def offsets_b(self, times: Vector, offsets_b: Matrix, gradient: Gradient) -> None:
        self.log_forwards_b(times, -np.diff(offsets_b, axis=1, append=0.0), gradient)

    def _cells(self, time: float, x: Matrix) -> tuple[Indices, Indices, Matrix, Matrix, Matrix]:
        """The cells of `vols` on each side of `x`, the weight of the second, and the volatility with its slope."""
        logs, flat = np.log(self.levels), self.vols.ravel()
        first, above = logs.size * int(self.ends[:-1].searchsorted(time, "right")), logs.searchsorted(x)
        left, right = np.maximum(above - 1, 0), np.minimum(above, logs.size - 1)
        weight, row = (
            (x - logs[left]) / np.where(left < right, logs[right] - logs[left], np.inf),
            flat[first : first + logs.size],
        )
        slopes = np.pad(np.diff(row) / np.diff(logs), 1)
        # The spot is often on a level exactly, where the slope is the mean of the two sides'.
        slope = 0.5 * (slopes[above] + slopes[logs.searchsorted(x, "right")])
        return first + left, first + right, weight, row[left] + weight * (row[right] - row[left]), slope

    def drift_and_vol(self, time: float, x: Matrix) -> tuple[Any, Any]:
        vol = self._cells(time, x)[3]
        return -0.5 * vol**2, vol

    def drift_and_vol_b(
        self, time: float, x: Matrix, drift_b: Matrix, vol_b: Matrix, x_b: Matrix, gradient: Gradient
    ) -> None:
        left, right, weight, vol, slope = self._cells(time, x)
        total_b = vol_b - vol * drift_b
        x_b += total_b * slope
        for cells, shares in ((left, 1.0 - weight), (right, weight)):
            gradient["vols"] += np.bincount(cells[0], (total_b * shares)[0], self.vols.size)

    def drift_and_vol_d(self, time: float, x: Matrix, x_d: Matrix, direction: dict[str, Vector]) -> tuple[Any, Any]:
        left, right, weight, vol, slope = self._cells(time, x)
        vol_d = slope * x_d + (1.0 - weight) * direction["vols"][left] + weight * direction["vols"][right]
        return -vol * vol_d, vol_d

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.ends, self.levels) if field == "vols" else ()
