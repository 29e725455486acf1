"""The Euler scheme for any correlated diffusion, from a pair for its drift and volatility."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.euler import euler_step, euler_step_b
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric, zero_gradient
from aad_models.simulation.correlation import Correlation
from aad_models.simulation.paths import Paths, with_steps
from aad_models.simulation.prices import PricePaths
from aad_models.simulation.program import Source

if TYPE_CHECKING:
    from aad_models.simulation.method import Sampled


class Diffusion(Parametric, ABC):
    """dx_i = drift_i(t, x) dt + vol_i(t, x) dW_i, stepped by Euler's scheme. Arrays are [state, path].

    Subclass it as a frozen dataclass, and name its parameters in `differentiable`. A field `curve` discounts, and a
    field `correlation`, a `Correlation`, ties the W_i. Products take the states as prices or, with `logarithmic`,
    as their logarithms. A gradient is a dict of arrays [row, parameter] to add into.
    """

    logarithmic: ClassVar[bool] = False

    @abstractmethod
    def offsets(self, times: Vector) -> Matrix:
        """[time, state]: the states today, and then any deterministic change over each step beyond the drift."""

    @abstractmethod
    def offsets_b(self, times: Vector, offsets_b: Matrix, gradient: Gradient) -> None:
        """Adjoint of `offsets`, for seeds [row, time, state]."""

    @abstractmethod
    def drift_and_vol(self, time: float, x: Matrix) -> tuple[Any, Any]:
        """The two, each broadcastable to the shape of `x`."""

    @abstractmethod
    def drift_and_vol_b(
        self, time: float, x: Matrix, drift_b: Matrix, vol_b: Matrix, x_b: Matrix, gradient: Gradient
    ) -> None:
        """Adjoint of `drift_and_vol`: add into `x_b`, and the sum over paths into the gradient's one row."""

    def drift_and_vol_d(self, time: float, x: Matrix, x_d: Matrix, direction: dict[str, Vector]) -> tuple[Any, Any]:
        """The tangent of `drift_and_vol` as x moves by `x_d` and each block by `direction`.

        Only tangent mode needs it.
        """
        raise InputError(f"tangent mode needs {type(self).__name__}.drift_and_vol_d")

    def euler(self, dates: Vector, method: "Sampled") -> tuple[Vector, "EulerSource"]:
        """The times of the steps, which end on `dates` and on the model's knots if it has any, and their source."""
        times = with_steps(dates, method.steps or 100, self.knots() if hasattr(self, "knots") else None)
        return times, EulerSource(self, times, getattr(method, "tangent", False))

    def simulate(self, dates: Vector, method: "Sampled") -> Paths:
        times, source = self.euler(dates, method)
        paths = PricePaths(self, method, times, source.states)
        paths.set_prices(source.added_to(paths), self.logarithmic)
        return paths


class EulerSource(Source):
    """Every step's states. Its sums are the adjoints of the offsets, of the Cholesky factor, and of the parameters."""

    least_width = 4096

    def __init__(self, model: Diffusion, times: Vector, tangents: bool) -> None:
        self._model, self._times, self.tangents = model, times, tangents
        self._offsets = checks.array("the offsets", model.offsets(times), 2)
        checks.same_length(offsets=self._offsets, times=times)
        self.states, self.rows = self._offsets.shape[1], self._offsets.size
        self._correlation = Correlation.of(getattr(model, "correlation", 0.0), self.states)
        self._blocks = model.blocks()
        self._setup = self.rows + self.states**2
        self.size = self._setup + sum(block.values.size for block in self._blocks.values())
        self.least_width = max(16, min(self.least_width, 4_000_000 // self.rows))

    def added_to(self, paths: Paths) -> Indices:
        """Its rows [time, state]."""
        return paths.program.add_source(self).reshape(-1, self.states)

    def _full(self, parts: tuple[Any, Any], like: Matrix) -> Matrix:
        """Kernels check no shapes, so what the model returns is copied into arrays that have the right one."""
        full = np.empty((2, *like.shape))
        try:
            full[0], full[1] = parts
        except ValueError:
            raise InputError(
                f"the drift and the volatility must broadcast to [state, path], which is {like.shape}"
            ) from None
        return full

    def _by_step(self, z: Matrix, out: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """The states, the independent increments and the correlated ones, each [time, state, path]."""
        shape = -1, self.states, out.shape[1]
        increments = z.reshape(shape) * np.sqrt(np.diff(self._times))[:, None, None]
        return out.reshape(shape), increments, self._correlation.root @ increments

    def _by_block(self, flat: Matrix) -> Gradient:
        ends = np.cumsum([block.values.size for block in self._blocks.values()])
        return dict(zip(self._blocks, np.split(flat, ends[:-1], axis=-1), strict=True))

    def forward(self, z: Matrix, out: Matrix, tape: Vector) -> None:
        x, _, shocks = self._by_step(z, out)
        x[0] = self._offsets[0, :, None]
        for k, dt in enumerate(np.diff(self._times).tolist()):
            drift, vol = self._full(self._model.drift_and_vol(self._times[k], x[k]), x[k])
            euler_step(dt, x[k], drift, vol, shocks[k], x[k + 1])
            x[k + 1] += self._offsets[k + 1, :, None]

    def backward(self, z: Matrix, out: Matrix, tape: Vector, out_b: Matrix, sums: Vector) -> None:
        x, increments, shocks = self._by_step(z, out)
        x_b, shocks_b = out_b.reshape(x.shape), np.zeros(shocks.shape)
        if self.tangents:
            sums[self._setup :] += [
                self._tangent(x, increments, shocks, x_b, i) for i in range(self.size - self._setup)
            ]
            return
        gradient = self._by_block(sums[None, self._setup :])
        for k, dt in reversed(list(enumerate(np.diff(self._times).tolist()))):
            vol, (drift_b, vol_b) = (
                self._full(self._model.drift_and_vol(self._times[k], x[k]), x[k])[1],
                np.zeros((2, *x[k].shape)),
            )
            euler_step_b(dt, vol, shocks[k], x_b[k + 1], x_b[k], drift_b, vol_b, shocks_b[k])
            self._model.drift_and_vol_b(self._times[k], x[k], drift_b, vol_b, x_b[k], gradient)
        sums[: self.rows] += out_b.sum(axis=1)
        sums[self.rows : self._setup] += np.einsum("kin,kjn->ij", shocks_b, increments).ravel()

    @cached_property
    def _setup_jacobian(self) -> Matrix:
        gradient = zero_gradient(self._blocks, self._setup)
        self.reverse(np.eye(self._setup, self.size), gradient)
        return np.concatenate(list(gradient.values()), axis=1)

    def _tangent(self, x: Matrix, increments: Matrix, shocks: Matrix, seeds: Matrix, parameter: int) -> float:
        """The payoff's change as one parameter moves, from the states' tangents and the payoff's slopes `seeds`."""
        moves, direction = (
            self._setup_jacobian[:, parameter],
            self._by_block(np.eye(1, self.size - self._setup, parameter)[0]),
        )
        offsets_d, shocks_d = (
            moves[: self.rows].reshape(-1, self.states, 1),
            moves[self.rows :].reshape(self.states, -1) @ increments,
        )
        x_d = offsets_d[0] + np.zeros(x[0].shape)
        change = np.vdot(seeds[0], x_d)
        for k, dt in enumerate(np.diff(self._times)):
            vol = self._model.drift_and_vol(self._times[k], x[k])[1]
            drift_d, vol_d = self._model.drift_and_vol_d(self._times[k], x[k], x_d, direction)
            x_d = x_d + offsets_d[k + 1] + drift_d * dt + vol_d * shocks[k] + vol * shocks_d[k]
            change += np.vdot(seeds[k + 1], x_d)
        return float(change)

    def reverse(self, sums: Matrix, gradient: Gradient) -> None:
        self._model.offsets_b(self._times, sums[:, : self.rows].reshape(len(sums), -1, self.states), gradient)
        if isinstance(getattr(self._model, "correlation", None), Correlation):
            self._correlation.root_b(sums[:, self.rows : self._setup].reshape(-1, self.states, self.states), gradient)
        for name, matrix in self._by_block(sums[:, self._setup :]).items():
            gradient[name] += matrix
