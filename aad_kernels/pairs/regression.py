"""Weighted least squares across paths: α = G⁻¹ Σ w φ(u) y, with G = Σ w φ φᵀ; and the prediction φ(u)·α.

A function that the others span, or nearly span, gets a coefficient of zero, and the adjoints follow that.
"""

import numpy as np

from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_kernels.jit import front
from aad_kernels.maths.lane_type import LANES
from aad_kernels.pairs.scratch import add_into, add_rows, copy_into, copy_rows, whole_lanes
from aad_kernels.regression.polynomials import polynomial_fit as fit_monomials
from aad_kernels.regression.polynomials import polynomial_fit_b as fit_monomials_b
from aad_kernels.regression.polynomials import polynomial_values as sum_monomials
from aad_kernels.regression.polynomials import polynomial_values_b as sum_monomials_b
from aad_kernels.regression.splines import spline_fit as fit_splines
from aad_kernels.regression.splines import spline_fit_b as fit_splines_b
from aad_kernels.regression.splines import spline_values as sum_splines
from aad_kernels.regression.splines import spline_values_b as sum_splines_b
from aad_kernels.regression.standardise import standardise as centre
from aad_kernels.regression.standardise import standardise_b as centre_b
from aad_kernels.shapes import have_shape, require


@front
def standardise(x: Vector, u: Vector) -> tuple[float, float]:
    """u = (x - mean) · scale, with mean 0 and variance 1. Returns the mean and the scale, which is 0 for a constant.

    x [paths]: a regressor.
    u [paths]: the result.
    """
    require(x.size > 0 and have_shape((x.size,), x, u), "standardise: x and u must be float64 [paths], and not empty")
    scaled = np.empty(x.size)
    scaling = centre(x.copy(), x.size, scaled)
    copy_into(scaled, u)
    return scaling


@front
def standardise_b(u: Vector, scale: float, u_b: Vector, x_b: Vector) -> None:
    """Adjoint of `standardise`, through its mean and its scale too."""
    require(u.size > 0 and have_shape((u.size,), u, u_b, x_b), "standardise_b: every array must be float64 [paths]")
    centre_b(u, float(scale), u.size, np.empty(u.size), u_b.copy(), x_b)


@front
def _spline_work(coefficients: Vector) -> Matrix:
    require(coefficients.size >= 4, "a cubic spline needs four coefficients or more")
    return np.empty((coefficients.size - 3, 11))


@front
def _as_row(u: Vector) -> Matrix:
    return np.ascontiguousarray(u).reshape(1, u.size)


@front
def spline_fit(u: Vector, weight: Vector, target: Vector, coefficients: Vector, saved: Cube) -> None:
    """The α with the least Σ weight (target - φ(u)·α)², for m cubic B-splines φ, in O(paths).

    The knots are evenly spaced from -2.5 to 2.5, and the outer cubics run on beyond.

    u [paths]: the regressor, from `standardise`.
    weight, target [paths]: weights that are not negative, and what is fitted.
    coefficients [m]: the result, α; m ≥ 4.
    saved [2, m, m]: filled for the adjoint.
    """
    m = coefficients.size
    require(have_shape((u.size,), u, weight, target), "spline_fit: u, weight and target must be float64 [paths]")
    require(have_shape((m,), coefficients), "spline_fit: coefficients must be float64 [m]")
    require(have_shape((2, m, m), saved), "spline_fit: saved must be float64 [2, m, m]")
    fit_splines(_as_row(u), weight, target, u.size, _spline_work(coefficients), saved, coefficients)


@front
def spline_fit_b(
    u: Vector,
    weight: Vector,
    target: Vector,
    coefficients: Vector,
    saved: Cube,
    coefficients_b: Vector,
    u_b: Vector,
    weight_b: Vector,
    target_b: Vector,
) -> None:
    """Adjoint of `spline_fit`, in O(paths)."""
    paths, m = u.size, coefficients.size
    require(have_shape((paths,), u, weight, target), "spline_fit_b: u, weight and target must be float64 [paths]")
    require(have_shape((paths,), u_b, weight_b, target_b), "spline_fit_b: their adjoints must be float64 [paths]")
    require(have_shape((m,), coefficients, coefficients_b), "spline_fit_b: the coefficients must be float64 [m]")
    require(have_shape((2, m, m), saved), "spline_fit_b: saved must be float64 [2, m, m]")
    work, row_b, dual = _spline_work(coefficients), np.zeros((1, paths)), coefficients_b.copy()
    fit_splines_b(_as_row(u), weight, target, paths, work, saved, coefficients, dual, row_b, weight_b, target_b)
    add_into(row_b[0], u_b)


@front
def spline_values(u: Vector, coefficients: Vector, fitted: Vector) -> None:
    """fitted = φ(u)·α, on the paths of the fit or on any others.

    u [paths]: the regressor, standardised as it was for the fit.
    coefficients [m]: α, from `spline_fit`.
    fitted [paths]: the result.
    """
    require(have_shape((u.size,), u, fitted), "spline_values: u and fitted must be float64 [paths]")
    require(have_shape((coefficients.size,), coefficients), "spline_values: coefficients must be float64 [m]")
    sum_splines(_as_row(u), coefficients, _spline_work(coefficients), fitted)


@front
def spline_values_b(u: Vector, coefficients: Vector, fitted_b: Vector, u_b: Vector, coefficients_b: Vector) -> None:
    """Adjoint of `spline_values`."""
    m = coefficients.size
    require(have_shape((u.size,), u, fitted_b, u_b), "spline_values_b: u, fitted_b and u_b must be float64 [paths]")
    require(have_shape((m,), coefficients, coefficients_b), "spline_values_b: the coefficients must be float64 [m]")
    row_b = np.zeros((1, u.size))
    sum_splines_b(_as_row(u), coefficients, _spline_work(coefficients), fitted_b, row_b, coefficients_b)
    add_into(row_b[0], u_b)


@front
def _monomials(states: int, coefficients: Vector) -> tuple[Indices, Matrix]:
    """Each monomial as an earlier one and the state that multiplies it; and the kernels' scratch."""
    m = coefficients.size
    require(states > 0 and m > 0, "polynomials need a state and a coefficient")
    require(have_shape((m,), coefficients), "the coefficients of polynomials must be float64 [m]")
    terms = np.zeros((m, 2), np.int64)
    parent = state = 0
    for j in range(1, m):
        terms[j, 0], terms[j, 1] = parent, state
        state += 1
        if state == states:
            parent += 1
            state = terms[parent, 1]
    return terms, np.empty(((m + 5) * m // 2, LANES))


@front
def _padded(values: Vector) -> Vector:
    row = np.zeros(whole_lanes(values.size))
    copy_into(values, row)
    return row


@front
def _padded_rows(values: Matrix) -> Matrix:
    rows = np.zeros((len(values), whole_lanes(values.shape[1])))
    copy_rows(values, rows)
    return rows


@front
def polynomial_fit(u: Matrix, weight: Vector, target: Vector, coefficients: Vector, saved: Cube) -> None:
    """The α with the least Σ weight (target - φ(u)·α)², for the first m monomials φ in several states.

    In two states those are 1, u₀, u₁, u₀², u₀u₁, u₁², u₀³ and so on. All up to a degree d are comb(states + d, d).

    u [state, paths]: the regressors, from `standardise`.
    weight, target [paths]: weights that are not negative, and what is fitted.
    coefficients [m]: the result, α.
    saved [2, m, m]: filled for the adjoint.
    """
    (states, paths), m = u.shape, coefficients.size
    require(have_shape((states, paths), u), "polynomial_fit: u must be float64 [state, paths]")
    require(have_shape((paths,), weight, target), "polynomial_fit: weight and target must be float64 [paths]")
    require(have_shape((2, m, m), saved), "polynomial_fit: saved must be float64 [2, m, m]")
    terms, work = _monomials(states, coefficients)
    fit_monomials(terms, _padded_rows(u), _padded(weight), _padded(target), paths, work, saved, coefficients)


@front
def polynomial_fit_b(
    u: Matrix,
    weight: Vector,
    target: Vector,
    coefficients: Vector,
    saved: Cube,
    coefficients_b: Vector,
    u_b: Matrix,
    weight_b: Vector,
    target_b: Vector,
) -> None:
    """Adjoint of `polynomial_fit`, in O(paths · m)."""
    (states, paths), m = u.shape, coefficients.size
    require(have_shape((states, paths), u, u_b), "polynomial_fit_b: u and u_b must be float64 [state, paths]")
    require(
        have_shape((paths,), weight, target, weight_b, target_b),
        "polynomial_fit_b: weight, target and their adjoints must be float64 [paths]",
    )
    require(have_shape((m,), coefficients_b), "polynomial_fit_b: coefficients_b must be float64 [m]")
    require(have_shape((2, m, m), saved), "polynomial_fit_b: saved must be float64 [2, m, m]")
    terms, work = _monomials(states, coefficients)
    rows, weights, targets, dual = _padded_rows(u), _padded(weight), _padded(target), coefficients_b.copy()
    rows_b, own_b = np.zeros(rows.shape), np.zeros((2, weights.size))
    fit_monomials_b(terms, rows, weights, targets, paths, work, saved, coefficients, dual, rows_b, own_b[0], own_b[1])
    add_rows(rows_b, u_b)
    add_into(own_b[0], weight_b)
    add_into(own_b[1], target_b)


@front
def polynomial_values(u: Matrix, coefficients: Vector, fitted: Vector) -> None:
    """fitted = φ(u)·α, on the paths of the fit or on any others.

    u [state, paths]: the regressors, standardised as they were for the fit.
    coefficients [m]: α, from `polynomial_fit`.
    fitted [paths]: the result.
    """
    states, paths = u.shape
    require(have_shape((states, paths), u), "polynomial_values: u must be float64 [state, paths]")
    require(have_shape((paths,), fitted), "polynomial_values: fitted must be float64 [paths]")
    terms, work = _monomials(states, coefficients)
    values = np.empty(whole_lanes(paths))
    sum_monomials(terms, _padded_rows(u), coefficients, work, values)
    copy_into(values, fitted)


@front
def polynomial_values_b(u: Matrix, coefficients: Vector, fitted_b: Vector, u_b: Matrix, coefficients_b: Vector) -> None:
    """Adjoint of `polynomial_values`."""
    states, paths = u.shape
    require(have_shape((states, paths), u, u_b), "polynomial_values_b: u and u_b must be float64 [state, paths]")
    require(have_shape((paths,), fitted_b), "polynomial_values_b: fitted_b must be float64 [paths]")
    require(have_shape((coefficients.size,), coefficients_b), "polynomial_values_b: coefficients_b must be float64 [m]")
    terms, work = _monomials(states, coefficients)
    rows = _padded_rows(u)
    rows_b = np.zeros(rows.shape)
    sum_monomials_b(terms, rows, coefficients, work, _padded(fitted_b), rows_b, coefficients_b)
    add_rows(rows_b, u_b)
