"""The generator D = μ ∂x + ½ σ² ∂xx - r as a tridiagonal matrix, for each interval of constant coefficients."""

from aad_kernels.arrays import Cube, Matrix
from aad_kernels.jit import kernel


@kernel
def generator(drift: Matrix, variance: Matrix, rate: Matrix, spacing: float, pinned: bool, bands: Cube) -> None:
    """bands[interval, 3, node] from coefficients [interval, node], by central differences.

    At the two edges V_xx = 0 and V_x is one-sided. If they are `pinned` to given values, their rows are zero.
    """
    last = drift.shape[1] - 1
    first_order, second_order = 0.5 / spacing, 0.5 / spacing**2
    for k in range(drift.shape[0]):
        lower, diagonal, upper = bands[k, 0], bands[k, 1], bands[k, 2]
        for n in range(last + 1):
            convection, diffusion = first_order * drift[k, n], second_order * variance[k, n]
            lower[n] = diffusion - convection
            diagonal[n] = -2.0 * diffusion - rate[k, n]
            upper[n] = diffusion + convection
        free = 0.0 if pinned else 1.0
        lower[0] = upper[last] = 0.0
        upper[0], lower[last] = free * drift[k, 0] / spacing, -free * drift[k, last] / spacing
        diagonal[0], diagonal[last] = -upper[0] - free * rate[k, 0], -lower[last] - free * rate[k, last]


@kernel
def generator_b(
    spacing: float, pinned: bool, bands_b: Cube, drift_b: Matrix, variance_b: Matrix, rate_b: Matrix
) -> None:
    """Adjoint of `generator`."""
    last = drift_b.shape[1] - 1
    first_order, second_order = 0.5 / spacing, 0.5 / spacing**2
    for k in range(drift_b.shape[0]):
        lower_b, diagonal_b, upper_b = bands_b[k, 0], bands_b[k, 1], bands_b[k, 2]
        for n in range(1, last):
            drift_b[k, n] += first_order * (upper_b[n] - lower_b[n])
            variance_b[k, n] += second_order * (lower_b[n] - 2.0 * diagonal_b[n] + upper_b[n])
            rate_b[k, n] -= diagonal_b[n]
        if not pinned:
            drift_b[k, 0] += (upper_b[0] - diagonal_b[0]) / spacing
            drift_b[k, last] += (diagonal_b[last] - lower_b[last]) / spacing
            rate_b[k, 0] -= diagonal_b[0]
            rate_b[k, last] -= diagonal_b[last]
