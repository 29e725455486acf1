"""The functions of one variable from which paths and payoffs are built, each with its slope."""

from aad_kernels.jit import inline
from aad_kernels.maths.elementary import exp_of_lanes, log_of_normal
from aad_kernels.maths.lanes import Lanes, splat, sqrt, where
from aad_kernels.maths.normal import normal_cdf_and_pdf

# exp(x); x²; √x; x⁺; x⁺ with its kink rounded over [-1, 1]; a rise from 0 to 1 over [-1, 1]; (1 - x²)² on [-1, 1];
# -log Φ(-x), which makes a unit exponential of a normal; and 1{x > 0}, whose jump has no slope.
EXP, SQUARE, ROOT, POSITIVE, ROUNDED, STEP, BUMP, HAZARD, INDICATOR = range(9)


@inline
def shape(code: int, x: Lanes) -> tuple[Lanes, Lanes]:
    """The value and the slope. NaN stays NaN."""
    if code == EXP:
        value = exp_of_lanes(x)
        return value, value
    if code == POSITIVE:
        return where(x <= 0.0, 0.0, x), where(x > 0.0, 1.0, 0.0)
    if code == SQUARE:
        return x * x, 2.0 * x
    if code == ROOT:
        value = sqrt(x)
        return value, 0.5 / value
    if code == HAZARD:
        survival, density = normal_cdf_and_pdf(-x)
        return -log_of_normal(survival), density / survival
    if code == INDICATOR:
        return where(x > 0.0, 1.0, 0.0 * x), splat(0.0)
    inside = where(x < -1.0, -1.0, x)
    inside = where(inside > 1.0, 1.0, inside)
    gap = 1.0 - inside * inside
    if code == STEP:
        return 0.5 + inside * (0.5 + 0.25 * gap), 0.75 * gap
    if code == BUMP:
        return gap * gap, -4.0 * inside * gap
    return where(x > 1.0, x, 0.25 * (inside + 1.0) * (inside + 1.0)), 0.5 * (inside + 1.0)
