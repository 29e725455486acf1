"""One step of the θ-scheme, back in time, and its transpose, which steps Arrow-Debreu prices forward.

    V' = V + L⁻¹ dt D V,    L = I - θ dt D,    so that    V' - V = dt D (θ V' + (1 - θ) V).

`bands` holds D and `factors` those of L. The last form shows the adjoint of D: dt (L⁻ᵀ V'_b) times the θ-weighted
value, which is all that a step has to save. That value is L⁻¹ V, so unless θ is too small to divide by, a step is one
solve and needs no product with D.
"""

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.tridiagonal import add_outer, solve, substitute

_LEAST_DIVISOR = 0.25


@inline
def _extrapolate(theta: float, weighted: Vector, value: Vector) -> None:
    inverse = 1.0 / theta
    for n in range(value.size):
        value[n] += inverse * (weighted[n] - value[n])


@kernel
def theta_step(
    bands: Matrix, factors: Matrix, dt: float, theta: float, edges: Vector, value: Vector, saved: Vector, work: Vector
) -> None:
    """Step `value` back by dt, in place.

    `edges` holds the two new boundary values if the generator is pinned, and is empty otherwise.
    `saved` receives what the adjoint needs, unless it is empty.
    """
    lower, diagonal, upper = bands[0], bands[1], bands[2]
    last = value.size - 1
    if theta >= _LEAST_DIVISOR and not edges.size:
        weighted = saved if saved.size else work
        substitute(factors[0], factors[1], factors[2], value, weighted)
        _extrapolate(theta, weighted, value)
        return
    for n in range(last - 1):
        work[n + 1] = dt * (lower[n + 1] * value[n] + diagonal[n + 1] * value[n + 1] + upper[n + 1] * value[n + 2])
    if edges.size:
        work[0], work[last] = edges[0] - value[0], edges[1] - value[last]
    else:
        work[0] = dt * (diagonal[0] * value[0] + upper[0] * value[1])
        work[last] = dt * (lower[last] * value[last - 1] + diagonal[last] * value[last])
    if theta > 0.0:
        solve(factors, work)
    for n in range(saved.size):
        saved[n] = value[n] + theta * work[n]
    for n in range(value.size):
        value[n] += work[n]


@kernel
def forward_step(bands: Matrix, factors: Matrix, dt: float, theta: float, prices: Vector, saved: Vector) -> None:
    """Step Arrow-Debreu prices forward by dt, in place: ψ' = ψ + dt Dᵀ L⁻ᵀ ψ. `saved` receives L⁻ᵀ ψ."""
    lower, diagonal, upper = bands[0], bands[1], bands[2]
    last = prices.size - 1
    substitute(factors[2], factors[1], factors[0], prices, saved)
    if theta >= _LEAST_DIVISOR:
        _extrapolate(theta, saved, prices)
        return
    for n in range(last - 1):
        prices[n + 1] += dt * (upper[n] * saved[n] + diagonal[n + 1] * saved[n + 1] + lower[n + 2] * saved[n + 2])
    prices[0] += dt * (diagonal[0] * saved[0] + lower[1] * saved[1])
    prices[last] += dt * (upper[last - 1] * saved[last - 1] + diagonal[last] * saved[last])


@kernel
def theta_step_b(
    bands: Matrix,
    factors: Matrix,
    dt: float,
    theta: float,
    saved: Vector,
    work: Vector,
    value_b: Vector,
    bands_b: Matrix,
    edges_b: Vector,
) -> None:
    """Adjoint of `theta_step`. `value_b` is stepped forward in place."""
    forward_step(bands, factors, dt, theta, value_b, work)
    add_outer(dt, work, saved, bands_b)
    if edges_b.size:
        last = work.size - 1
        edges_b[0] += work[0]
        edges_b[1] += work[last]
        value_b[0] -= work[0]
        value_b[last] -= work[last]


@kernel
def forward_step_b(
    bands: Matrix,
    factors: Matrix,
    dt: float,
    theta: float,
    saved: Vector,
    work: Matrix,
    prices_b: Vector,
    bands_b: Matrix,
) -> None:
    """Adjoint of `forward_step`. `prices_b` is stepped back in place; `work` has two rows."""
    theta_step(bands, factors, dt, theta, saved[:0], prices_b, work[0], work[1])
    add_outer(dt, saved, work[0], bands_b)
