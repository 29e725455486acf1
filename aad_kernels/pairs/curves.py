"""A curve of discount factors or of survival probabilities, between and beyond its nodes."""

import numpy as np

from aad_kernels.arrays import Vector
from aad_kernels.curves.curvature import linear_forward, linear_forward_b, linear_zero, linear_zero_b, spline, spline_b
from aad_kernels.curves.interpolation import interpolate, interpolate_b
from aad_kernels.jit import front
from aad_kernels.pairs.scratch import NO, copy_into
from aad_kernels.shapes import have_shape, is_increasing, require

_LOG_LINEAR, _LINEAR_ZERO, _LINEAR_FORWARD, _CUBIC, _TENSION = range(5)
_NAMES = "log_linear", "linear_zero", "linear_forward", "cubic", "tension"


@front
def _scheme(nodes: Vector, interpolation: str, tension: float) -> tuple[int, Vector]:
    """The scheme's number, and the knots, which start at time 0."""
    scheme = -1
    for number in range(len(_NAMES)):
        if interpolation == _NAMES[number]:
            scheme = number
    require(scheme >= 0, "interpolation must be log_linear, linear_zero, linear_forward, cubic or tension")
    require(tension >= 0.0 if scheme == _TENSION else tension == 0.0, "tension must be 0, or more for a tension spline")
    knots = np.zeros(nodes.size + 1)
    copy_into(nodes, knots[1:])
    require(nodes.size > 0 and is_increasing(knots), "a curve's nodes must be positive, and increase")
    return scheme, knots


@front
def interpolate_curve(
    nodes: Vector, node_log_df: Vector, interpolation: str, tension: float, times: Vector, log_df: Vector
) -> None:
    """log P at `times`, from its values at the nodes and log P(0) = 0. The last forward rate is kept beyond them.

    nodes, node_log_df [m]: increasing times above 0, in years, and log P there.
    interpolation: `log_linear`, `linear_zero`, `linear_forward`, `cubic` or `tension`, as for a `ZeroCurve`.
    tension: per year for a `tension` spline, and otherwise 0.
    times [n]: in any order, though sorted ones are quickest.
    log_df [n]: the result.
    """
    m = nodes.size
    require(have_shape((m,), nodes, node_log_df), "interpolate_curve: nodes and node_log_df must be float64 [m]")
    require(have_shape((times.size,), times, log_df), "interpolate_curve: times and log_df must be float64 [n]")
    scheme, knots = _scheme(nodes, interpolation, float(tension))
    values = np.zeros(m + 1)
    copy_into(node_log_df, values[1:])
    column, curvature = values.reshape(m + 1, 1), np.zeros((0 if scheme == _LOG_LINEAR else m, 2, 1))
    if scheme == _LINEAR_ZERO:
        linear_zero(knots, column, curvature)
    elif scheme == _LINEAR_FORWARD:
        linear_forward(knots, column, curvature)
    elif scheme >= _CUBIC:
        spline(knots, float(tension), column, np.empty((2, 3, m - 1)), np.empty((m - 1, 1)), curvature)
    interpolate(knots, values, curvature.reshape(len(curvature), 2), float(tension), NO, times, log_df)


@front
def interpolate_curve_b(
    nodes: Vector, interpolation: str, tension: float, times: Vector, log_df_b: Vector, node_log_df_b: Vector
) -> None:
    """Adjoint of `interpolate_curve`, which is linear in `node_log_df`."""
    m = nodes.size
    require(have_shape((m,), nodes, node_log_df_b), "interpolate_curve_b: nodes and node_log_df_b must be float64 [m]")
    require(have_shape((times.size,), times, log_df_b), "interpolate_curve_b: times and log_df_b must be float64 [n]")
    scheme, knots = _scheme(nodes, interpolation, float(tension))
    column_b, curvature_b = np.zeros((m + 1, 1)), np.zeros((0 if scheme == _LOG_LINEAR else m, 2, 1))
    seeds, owners = log_df_b.copy().reshape(1, times.size), np.zeros(0, np.int64)
    interpolate_b(knots, float(tension), NO, times, owners, seeds, column_b, curvature_b)
    if scheme == _LINEAR_ZERO:
        linear_zero_b(knots, curvature_b, column_b)
    elif scheme == _LINEAR_FORWARD:
        linear_forward_b(knots, curvature_b, column_b)
    elif scheme >= _CUBIC:
        spline_b(knots, float(tension), np.empty((2, 3, m - 1)), np.empty((m - 1, 1)), curvature_b, column_b)
    for i in range(m):
        node_log_df_b[i] += column_b[i + 1, 0]
