"""Crank-Nicolson in JAX: `scan` over the steps, and LAPACK's tridiagonal solver."""

from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from aad_bench.case import Peer
from aad_bench.cases import credit
from aad_bench.cases.rates import STRIKE
from aad_bench.peers.jax_common import jax_peer
from aad_kernels.arrays import Vector

Arrays: TypeAlias = tuple[Array, ...]


def _bands(drift: Array, variance: Array, rate: Array | Vector, spacing: float) -> Arrays:
    """The generator's three diagonals, one-sided at the edges."""
    inside = np.pad(np.ones(drift.size - 2), 1)
    first, last = np.eye(drift.size)[[0, -1]]
    diffusion, advection = inside * 0.5 * variance / spacing**2, drift / spacing
    lower, upper = diffusion - advection * (0.5 * inside + last), diffusion + advection * (0.5 * inside + first)
    return lower, -lower - upper - rate, upper


def _steps(values: Array, bands: Arrays, dt: float, count: int) -> Array:
    """(I - dt L / 2)⁻¹ (I + dt L / 2) = 2 (I - dt L / 2)⁻¹ - I, so a step needs no product."""
    lower, diagonal, upper = (-0.5 * dt * band for band in bands)

    def step(values: Array, _: None) -> tuple[Array, None]:
        return 2.0 * lax.linalg.tridiagonal_solve(lower, 1.0 + diagonal, upper, values) - values, None

    return lax.scan(step, values, length=count)[0]


def bermudan() -> Peer:
    times, x = 0.25 * np.arange(43), np.linspace(-0.28, 0.28, 401)
    waits = np.maximum(times[None, :] - times[1:42, None], 0.0)
    # What a payer swap entered on each date delivers at each time, beside the notional received at once.
    amounts = (waits > 0) * -(0.25 * STRIKE + (times == 10.5))

    def value(inputs: Arrays) -> Array:
        df, reversion, vols = inputs
        df, decay = jnp.append(1.0, df), jnp.exp(-0.5 * reversion)
        accrued = vols**2 * (1.0 - decay) / (2.0 * reversion)
        variance = jnp.append(0.0, lax.scan(lambda y, new: (decay * y + new,) * 2, jnp.zeros(()), accrued)[1])
        loadings = -jnp.expm1(-reversion * waits) / reversion

        def quarter(values: Array, row: Arrays) -> tuple[Array, None]:
            loading, forwards, y, mean_y, vol, rate = row
            swap = 1.0 + jnp.exp(-x[:, None] * loading - 0.5 * y * loading**2) @ forwards
            bands = _bands(mean_y - reversion * x, vol**2, rate + x, x[1] - x[0])
            return _steps(jnp.maximum(values, swap[:, None]), bands, 0.025, 10), None

        rates, mean_y = 4.0 * jnp.log(df[:41] / df[1:42]), 0.5 * (variance[:41] + variance[1:42])
        rows = loadings, amounts * df / df[1:42, None], variance[1:42], mean_y, vols[:41], rates
        return lax.scan(quarter, jnp.zeros((x.size, 1)), rows, reverse=True)[0][200, 0]

    return jax_peer(value, np.exp(-0.02 * times[1:]), 0.05, np.full(42, 0.02))


def bond_call(mean: Vector, vols: Vector) -> Peer:
    x = np.log(credit.INTENSITY) + np.linspace(-9.0, 9.0, 361)
    starts = 0.25 * np.arange(20)
    mean_steps, vol_steps = (np.searchsorted(ends[:-1], starts, "right") for ends in (credit.NODES, credit.EXPIRIES))

    def value(inputs: Arrays) -> Array:
        rate, initial, reversion, mean, vols, _ = inputs

        def quarter(values: Array, row: Array) -> tuple[Array, None]:
            return _steps(values, _bands(reversion * (row[0] - x), row[1] ** 2, np.exp(x), 0.05), 0.0125, 20), None

        rows = jnp.column_stack([mean[mean_steps], vols[vol_steps]])
        bond = lax.scan(quarter, jnp.exp(-5.0 * rate) * jnp.ones((x.size, 1)), rows[8:], reverse=True)[0]
        today = lax.scan(quarter, jnp.maximum(bond - 0.95 * jnp.exp(-2.0 * rate), 0.0), rows[:8], reverse=True)[0][:, 0]
        return today[180] + (today[181] - today[179]) / 0.1 * jnp.log(initial / credit.INTENSITY)

    return jax_peer(value, 0.0, credit.INTENSITY, credit.REVERSION, mean, vols, 0.4)
