"""The kernels of each basis, and one regression's pair."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.maths.lane_type import LANES, NARROW
from aad_kernels.maths.lanes import padded
from aad_kernels.regression import polynomials, splines
from aad_kernels.regression.standardise import standardise, standardise_b
from aad_models.simulation.code import aligned, clear
from aad_models.simulation.program import Basis


class Kernels(NamedTuple):
    """A basis's kernels, with its tables and scratch bound to them."""

    fit: Callable[..., None]
    fit_b: Callable[..., None]
    values: Callable[..., None]
    values_b: Callable[..., None]
    design: Callable[..., None]
    work: Matrix

    @staticmethod
    def of(basis: Basis) -> "Kernels":
        if basis.degree is None:
            pairs = splines.spline_fit, splines.spline_fit_b, splines.spline_values, splines.spline_values_b
            return Kernels(
                *pairs, functools.partial(splines.spline_design, aligned(5, LANES)), np.empty((basis.size - 3, 11))
            )
        monomials = [
            m
            for degree in range(basis.degree + 1)
            for m in itertools.combinations_with_replacement(range(basis.states), degree)
        ]
        terms = np.array([(monomials.index(m[:-1]), m[-1]) if m else (0, 0) for m in monomials])
        work = aligned((basis.size + 5) * basis.size // 2, LANES)
        fit, fit_b, values, values_b = (
            functools.partial(getattr(polynomials, f"polynomial_{name}"), terms)
            for name in ("fit", "fit_b", "values", "values_b")
        )
        return Kernels(
            fit, fit_b, values, values_b, functools.partial(polynomials.polynomial_design, terms, work), work
        )


class Projection:
    """One regression, fitted to `count` paths. It keeps its coefficients and its scaling, but no path."""

    def __init__(self, basis: Basis, kernels: Kernels, count: int, rows: Sequence[Vector], u: Matrix) -> None:
        """`rows` are the target, the weight and the regressors. `u` is left with the standardised regressors."""
        self._basis, self.kernels, self._count = basis, kernels, count
        self.gram, self.alpha = np.empty((2, basis.size, basis.size)), np.empty(basis.size)
        self.scaling = [standardise(x, count, own) for x, own in zip(rows[2:], u, strict=True)]
        # The kernels' knots are fixed, so a state is shrunk to bring a wider reach within them.
        self.shrinkage = splines.REACH / basis.reach
        if self.shrinkage != 1.0:
            u *= self.shrinkage
            self.scaling = [(mean, scale * self.shrinkage) for mean, scale in self.scaling]
        kernels.fit(u, rows[1], rows[0], count, kernels.work, self.gram, self.alpha)

    def standardised(self, regressors: Sequence[Vector], u: Matrix) -> Matrix:
        """`u`, filled for these or any other paths."""
        for x, own, (mean, scale) in zip(regressors, u, self.scaling, strict=True):
            np.subtract(x, mean, out=own)
            own *= scale
        return u

    def evaluate(self, u: Matrix, fitted: Vector) -> None:
        """The fitted value on each path."""
        self.kernels.values(u, self.alpha, self.kernels.work, fitted)

    def project(self, u: Matrix, level: Vector, tilt: Matrix, features: Matrix) -> Matrix:
        """[function, feature]: the sum over paths of (level φ + Σ tilt ∂φ/∂u) times each feature."""
        if self._basis.degree is None:
            work = aligned(LANES + 4 * (self.alpha.size - 3), padded(len(features), NARROW), zeros=False)
            sums = np.empty((self.alpha.size, len(features)))
            splines.spline_project(np.empty((5, LANES)), u, level, tilt, features, work, sums)
            return sums
        self.kernels.design(u, level, tilt, design := np.zeros((self.alpha.size, level.size)))
        return design @ features.T

    def reverse(self, rows: Sequence[Vector], fitted_b: Vector, rows_b: Sequence[Vector], scratch: Matrix) -> None:
        """Add into the adjoints of `rows`. `scratch` has two rows for each regressor, and one more."""
        kernels, states, alpha_b = self.kernels, len(self.scaling), np.zeros(self.alpha.size)
        u, u_b = self.standardised(rows[2:], scratch[:states]), scratch[states : 2 * states]
        clear(u_b)
        kernels.values_b(u, self.alpha, kernels.work, fitted_b, u_b, alpha_b)
        kernels.fit_b(
            u, rows[1], rows[0], self._count, kernels.work, self.gram, self.alpha, alpha_b, u_b, rows_b[1], rows_b[0]
        )
        if self.shrinkage != 1.0:
            u /= self.shrinkage
        for i, (_, scale) in enumerate(self.scaling):
            standardise_b(u[i], scale, self._count, scratch[-1], u_b[i], rows_b[2 + i])
