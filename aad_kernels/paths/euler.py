"""One step of the Euler scheme, on arrays [state, path]."""

from aad_kernels.arrays import Matrix
from aad_kernels.jit import kernel


@kernel
def euler_step(dt: float, x: Matrix, drift: Matrix, vol: Matrix, shock: Matrix, after: Matrix) -> None:
    """after = x + drift dt + vol shock, where `shock` is the increment of the correlated Brownian motions."""
    for i in range(x.shape[0]):
        for n in range(x.shape[1]):
            after[i, n] = x[i, n] + drift[i, n] * dt + vol[i, n] * shock[i, n]


@kernel
def euler_step_b(
    dt: float, vol: Matrix, shock: Matrix, after_b: Matrix, x_b: Matrix, drift_b: Matrix, vol_b: Matrix, shock_b: Matrix
) -> None:
    """Adjoint of `euler_step`."""
    for i in range(x_b.shape[0]):
        for n in range(x_b.shape[1]):
            seed = after_b[i, n]
            x_b[i, n] += seed
            drift_b[i, n] += seed * dt
            vol_b[i, n] += seed * shock[i, n]
            shock_b[i, n] += seed * vol[i, n]
