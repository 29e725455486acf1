"""The second derivatives that turn `interpolate` into each scheme, for y = log P and a first knot at time 0.

Arrays are values[knot, column] and curvature[interval, 2, column]; each column is a curve of its own.
"""

from aad_kernels.arrays import Cube, Matrix, Vector
from aad_kernels.curves.interpolation import bend
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.tridiagonal import factor, solve_many


@inline
def _kink(knots: Vector, values: Matrix, k: int, column: int) -> float:
    """The change in the chord's slope at knot k."""
    after = (values[k + 1, column] - values[k, column]) / (knots[k + 1] - knots[k])
    return float(after - (values[k, column] - values[k - 1, column]) / (knots[k] - knots[k - 1]))


@inline
def _kink_b(knots: Vector, k: int, column: int, kink_b: float, values_b: Matrix) -> None:
    after_b, before_b = kink_b / (knots[k + 1] - knots[k]), kink_b / (knots[k] - knots[k - 1])
    values_b[k + 1, column] += after_b
    values_b[k, column] -= after_b + before_b
    values_b[k - 1, column] += before_b


@kernel
def linear_zero(knots: Vector, values: Matrix, curvature: Cube) -> None:
    """Zero rates y / t linear between knots and flat before the first: y'' is twice their slope."""
    for column in range(values.shape[1]):
        curvature[0, 0, column] = curvature[0, 1, column] = 0.0
        for k in range(1, knots.size - 1):
            rise = values[k + 1, column] / knots[k + 1] - values[k, column] / knots[k]
            curvature[k, 0, column] = curvature[k, 1, column] = 2.0 * rise / (knots[k + 1] - knots[k])


@kernel
def linear_zero_b(knots: Vector, curvature_b: Cube, values_b: Matrix) -> None:
    """Adjoint of `linear_zero`."""
    for k in range(1, knots.size - 1):
        for column in range(values_b.shape[1]):
            rise_b = 2.0 * (curvature_b[k, 0, column] + curvature_b[k, 1, column]) / (knots[k + 1] - knots[k])
            values_b[k + 1, column] += rise_b / knots[k + 1]
            values_b[k, column] -= rise_b / knots[k]


@kernel
def linear_forward(knots: Vector, values: Matrix, curvature: Cube) -> None:
    """Forwards flat on the first interval, then continuous and linear.

    Continuity of y' at knot k gives h_k y''_k = 2 kink_k - h_{k-1} y''_{k-1}.
    """
    for column in range(values.shape[1]):
        curvature[0, 0, column] = curvature[0, 1, column] = rise = 0.0
        for k in range(1, knots.size - 1):
            rise = 2.0 * _kink(knots, values, k, column) - rise
            curvature[k, 0, column] = curvature[k, 1, column] = rise / (knots[k + 1] - knots[k])


@kernel
def linear_forward_b(knots: Vector, curvature_b: Cube, values_b: Matrix) -> None:
    """Adjoint of `linear_forward`."""
    for column in range(values_b.shape[1]):
        rise_b = 0.0
        for k in range(knots.size - 2, 0, -1):
            rise_b = (curvature_b[k, 0, column] + curvature_b[k, 1, column]) / (knots[k + 1] - knots[k]) - rise_b
            _kink_b(knots, k, column, 2.0 * rise_b, values_b)


@kernel
def _solve_spline(knots: Vector, tension: float, work: Cube, moments: Matrix) -> None:
    """Turn kinks into the second derivatives that make y' continuous. The system is symmetric."""
    bands, factors = work[0], work[1]
    for k in range(1, knots.size - 1):
        before, after = knots[k] - knots[k - 1], knots[k + 1] - knots[k]
        bands[0, k - 1] = -bend(tension, before, 0.0)[1]
        bands[1, k - 1] = bend(tension, before, 1.0)[1] + bend(tension, after, 1.0)[1]
        bands[2, k - 1] = -bend(tension, after, 0.0)[1]
    if knots.size > 2:
        factor(bands, 0.0, 1.0, factors)
        solve_many(factors, moments)


@kernel
def spline(knots: Vector, tension: float, values: Matrix, work: Cube, moments: Matrix, curvature: Cube) -> None:
    """The natural spline: cubic at zero tension, and tending to straight lines as the tension grows.

    work[2, 3, inner knots] and moments[inner knots, column] are scratch.
    """
    inner = knots.size - 2
    for k in range(inner):
        for column in range(values.shape[1]):
            moments[k, column] = _kink(knots, values, k + 1, column)
    _solve_spline(knots, tension, work, moments)
    for column in range(values.shape[1]):
        curvature[0, 0, column] = curvature[inner, 1, column] = 0.0
        for k in range(inner):
            curvature[k, 1, column] = curvature[k + 1, 0, column] = moments[k, column]


@kernel
def spline_b(knots: Vector, tension: float, work: Cube, moments: Matrix, curvature_b: Cube, values_b: Matrix) -> None:
    """Adjoint of `spline`."""
    inner = knots.size - 2
    for k in range(inner):
        for column in range(values_b.shape[1]):
            moments[k, column] = curvature_b[k, 1, column] + curvature_b[k + 1, 0, column]
    _solve_spline(knots, tension, work, moments)
    for k in range(inner):
        for column in range(values_b.shape[1]):
            _kink_b(knots, k + 1, column, moments[k, column], values_b)
