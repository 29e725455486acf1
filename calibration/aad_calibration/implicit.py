"""The implicit function theorem, for square and for least-squares fits.

A fit solves G(p, q) = 0 for its parameters p, given quotes and earlier parameters q. So dp/dq = -G_p⁻¹ G_q,
however the solver got there. For a square fit G is the residuals; for least squares it is the gradient of half
their sum of squares.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models.errors import CalibrationError
from aad_models.parameters import Block, Gradient, Labels, Parametric, merge_blocks, zero_gradient

Model = TypeVar("Model")
Valued = TypeVar("Valued")
_WORST_CONDITION = 1e13


class Latest(Generic[Model, Valued]):
    """A function of the model that keeps its last result, so that `residual_b` reuses the work of `residual`."""

    def __init__(self, function: Callable[[Model], Valued]) -> None:
        self._function = function
        self._kept: tuple[Model, Valued] | None = None

    def __call__(self, model: Model) -> Valued:
        kept = self._kept
        if kept is None or kept[0] is not model:
            kept = self._kept = model, self._function(model)
        return kept[1]


class Equations(ABC):
    """The residuals of a fit, as a pair."""

    # What is fitted, for messages; the model's blocks that are solved for; and a label for each residual.
    subject: str
    unknowns: tuple[str, ...]
    labels: Labels
    quotes: Parametric
    # Whether messages give the residuals as rates.
    in_basis_points = True

    @abstractmethod
    def residual(self, model: Parametric) -> Vector:
        """Model less market, for each quote."""

    @abstractmethod
    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        """Add each residual's gradient, to the model and to the quotes, into its own row."""

    def blocks(self, model: Parametric) -> dict[str, Block]:
        """Everything that the residuals depend on."""
        return merge_blocks(model.blocks(), self.quotes.blocks())

    def jacobians(self, model: Parametric) -> Gradient:
        """The residuals' derivatives [residual, parameter] to every block."""
        gradient = zero_gradient(self.blocks(model), len(self.labels))
        self.residual_b(model, gradient)
        return gradient

    def point(self, model: Parametric) -> Vector:
        """The unknowns, as one vector."""
        blocks = model.blocks()
        return np.concatenate([blocks[name].values.ravel() for name in self.unknowns])

    def moved(self, model: Parametric, point: Vector) -> Parametric:
        """`model` with its unknowns set to `point`."""
        blocks, values = model.blocks(), {}
        for name in self.unknowns:
            old = blocks[name].values
            values[name], point = point[: old.size].reshape(old.shape), point[old.size :]
        return model._replaced(values)

    def worst(self, residuals: Vector) -> str:
        """The largest residuals, for a message."""
        order = np.argsort(-np.nan_to_num(np.abs(residuals), nan=np.inf))[:3]
        scale, unit = (1e4, "bp") if self.in_basis_points else (1.0, "")
        return ", ".join(f"{self.labels[i]} by {residuals[i] * scale:.3g}{unit}" for i in order)


@dataclass(frozen=True, eq=False)
class Link:
    """One fit in a chain: the derivatives [unknown, parameter] of its unknowns to each block that they depend on."""

    unknowns: tuple[str, ...]
    # G_p⁻¹, with a column for each condition that holds.
    inverse: Matrix
    transfers: Gradient
    blocks: dict[str, Block]

    def carry(self, gradient: Gradient) -> None:
        """Move the risk on the unknowns to what determines them, for all rows at once."""
        risk = np.concatenate([gradient.pop(name) for name in self.unknowns], axis=1)
        for name, transfer in self.transfers.items():
            gradient[name] = gradient[name] + risk @ transfer


def _link(equations: Equations, model: Parametric, conditions: Gradient, free: Indices | None) -> Link:
    """Solve G_p dp = -G_q, with G's derivatives in `conditions`. Unknowns that are not `free` stay as they are."""
    square = np.concatenate([conditions.pop(name) for name in equations.unknowns], axis=1)
    size = square.shape[1]
    free = np.arange(size) if free is None else free
    square = square[np.ix_(free, free)]
    scale = np.abs(square).max(axis=0, initial=0.0)
    inverse = np.zeros((size, free.size))
    try:
        with np.errstate(all="ignore"):
            scaled_inverse = np.linalg.inv(square / scale)
        if not np.abs(scaled_inverse).max(initial=0.0) < _WORST_CONDITION:
            raise np.linalg.LinAlgError
    except np.linalg.LinAlgError:
        raise CalibrationError(
            f"the quotes do not determine {equations.subject}, so there is no risk to them; "
            "remove quotes that repeat each other, or fit fewer parameters"
        ) from None
    inverse[free] = scaled_inverse / scale[:, None]
    transfers = {name: -inverse @ matrix[free] for name, matrix in conditions.items()}
    return Link(equations.unknowns, inverse, transfers, equations.blocks(model))


def square_link(
    equations: Equations, model: Parametric, free: Indices | None = None, jacobians: Gradient | None = None
) -> Link:
    """The link of a fit with one residual for each unknown. One that rests on a bound drops out, with its residual."""
    return _link(equations, model, dict(jacobians or equations.jacobians(model)), free)


def least_squares_link(equations: Equations, model: Parametric, free: Indices | None = None) -> Link:
    """The link of a fit that minimises the sum of squares."""
    return _link(equations, model, stationarity(equations, model, free), free)


def stationarity(equations: Equations, model: Parametric, free: Indices | None) -> Gradient:
    """The derivatives of the gradient of half the sum of squares: G_q = J_pᵀ J_q + Σ_i r_i ∂²r_i/∂p∂q.

    Gauss-Newton drops the second term, and is wrong when residuals are left. It comes from central differences of
    the adjoint Jacobians, in each `free` unknown.
    """
    residuals, jacobians, point = equations.residual(model), equations.jacobians(model), equations.point(model)
    to_unknowns = joined(jacobians, equations.unknowns)
    conditions = {name: to_unknowns.T @ matrix for name, matrix in jacobians.items()}
    for i in range(point.size) if free is None else free:
        step = np.zeros(point.size)
        step[i] = 1e-5 * max(abs(point[i]), 1e-3)
        up, down = (equations.jacobians(equations.moved(model, point + sign * step)) for sign in (1, -1))
        for name, matrix in conditions.items():
            matrix[i] += residuals @ (up[name] - down[name]) / (2 * step[i])
    return conditions


def joined(jacobians: Mapping[str, Matrix], names: tuple[str, ...]) -> Matrix:
    """The named blocks side by side."""
    return np.concatenate([jacobians[name] for name in names], axis=1)
