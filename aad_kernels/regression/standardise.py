"""A regressor with mean 0 and variance 1."""

import math

from aad_kernels.arrays import Vector
from aad_kernels.jit import kernel
from aad_kernels.maths.lanes import row_sum


@kernel
def standardise(x: Vector, count: int, u: Vector) -> tuple[float, float]:
    """u = (x - mean) scale. Returns the two; the scale is 0 if x is constant up to rounding."""
    mean = row_sum(x[:count]) / count
    for n in range(count):
        u[n] = (x[n] - mean) ** 2
    deviation = math.sqrt(row_sum(u[:count]) / count)
    scale = 0.0 if deviation <= 1e-11 * abs(mean) else 1.0 / deviation
    for n in range(u.size):
        u[n] = (x[n] - mean) * scale
    return mean, scale


@kernel
def standardise_b(u: Vector, scale: float, count: int, work: Vector, u_b: Vector, x_b: Vector) -> None:
    """Adjoint of `standardise`, through the mean and the scale too."""
    for n in range(count):
        work[n] = u_b[n] * u[n]
    level, tilt = row_sum(u_b[:count]) / count, row_sum(work[:count]) / count
    for n in range(count):
        x_b[n] += scale * (u_b[n] - level - tilt * u[n])
