"""The functions of one variable from which paths and payoffs are built, each with its slope."""

import math

from aad_kernels.jit import called, inline
from aad_kernels.maths.elementary import exp_of_lanes, log, log_of_normal
from aad_kernels.maths.lanes import Lanes, splat, sqrt, where
from aad_kernels.maths.normal import normal_cdf_and_pdf
from aad_kernels.maths.quantile import normal_quantile

EXP = 0  # exp(x)
SQUARE = 1  # x²
ROOT = 2  # √x
POSITIVE = 3  # x⁺
ROUNDED = 4  # x⁺, with its kink rounded over [-1, 1]
STEP = 5  # a rise from 0 to 1 over [-1, 1]
BUMP = 6  # (1 - x²)² on [-1, 1]
HAZARD = 7  # -log Φ(-x), which makes a unit exponential of a normal
INDICATOR = 8  # 1{x > 0}, whose jump has no slope
LOG = 9  # log x
NORMAL = 10  # Φ(x)
QUANTILE = 11  # Φ⁻¹(x)
# These cost enough that their slopes are worth a place on the tape.
COSTLY = EXP, HAZARD, NORMAL, QUANTILE

_SQRT_TWO_PI = math.sqrt(2.0 * math.pi)


@called
def _statistical(code: int, x: Lanes) -> tuple[Lanes, Lanes]:
    """The long shapes, which are compiled once and not into every loop."""
    if code == LOG:
        return log(x), 1.0 / x
    if code == QUANTILE:
        value = normal_quantile(x)
        return value, _SQRT_TWO_PI * exp_of_lanes(0.5 * value * value)
    below, density = normal_cdf_and_pdf(x)
    return below, density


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
    if code >= LOG:
        return _statistical(code, x)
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
