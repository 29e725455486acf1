"""Backward induction by regression in JAX, with the regression differentiated."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from aad_bench.case import Peer
from aad_bench.cases.rates import STRIKE
from aad_bench.peers.jax_common import jax_peer


def fitted(design: Any, weight: Any, target: Any) -> Any:
    """The weighted least-squares fit on design[function, path]. A tiny ridge stands in for dropping functions."""
    weighted = design * weight
    gram = weighted @ design.T
    return jnp.linalg.solve(gram + 1e-10 * jnp.trace(gram) * np.eye(len(gram)), weighted @ target) @ design


def _splines(x: Any) -> Any:
    """20 cubic B-splines. Dense rows are faster here than scattering the four that are not zero."""
    position = jnp.clip(((x - x.mean()) / x.std() + 2.75) * 17 / 5.5, 0.0, 17.0)
    distance = jnp.abs(position - np.arange(-1.0, 19.0)[:, None])
    return jnp.maximum(2.0 - distance, 0.0) ** 3 - 4.0 * jnp.maximum(1.0 - distance, 0.0) ** 3


def bermudan() -> Peer:
    times, paths = 0.25 * np.arange(43), 10_000
    waits = np.maximum(times[None, :] - times[1:42, None], 0.0)
    amounts = (waits > 0) * -(0.25 * STRIKE + (times == 10.5))

    def value(inputs: Any) -> Any:
        df, reversion, vols = inputs
        df, decay = jnp.append(1.0, df), jnp.exp(-0.25 * reversion)
        loading, loadings = (1.0 - decay) / reversion, -jnp.expm1(-reversion * waits) / reversion

        def step(state: Any, row: Any) -> tuple[Any, Any]:
            (x, y, log_deflator), (vol, z) = state, row
            added = vol**2 * (1.0 - decay**2) / (2.0 * reversion)
            state = (
                decay * (x + loading * y) + jnp.sqrt(added) * z,
                decay**2 * y + added,
                log_deflator - loading * (x + 0.5 * loading * y),
            )
            return state, state

        z = jax.random.normal(jax.random.key(0), (41, paths))
        x, y, log_deflator = lax.scan(step, (jnp.zeros(paths), 0.0, jnp.zeros(paths)), (vols[:41], z))[1]
        rows = x, y, df[1:42, None] * jnp.exp(log_deflator), loadings, amounts * df / df[1:42, None]

        def earlier(deflated: Any, row: Any) -> tuple[Any, None]:
            x, y, deflator, loading, forwards = row
            swap = 1.0 + (forwards * jnp.exp(-0.5 * y * loading**2)) @ jnp.exp(-loading[:, None] * x)
            return deflator * jnp.maximum(swap, fitted(_splines(x), deflator, deflated / deflator)), None

        # Flows that have been paid are dropped every ten dates.
        deflated = jnp.zeros(paths)
        for first, last in ((30, 41), (20, 30), (10, 20), (0, 10)):
            part = [row[first:last] for row in rows[:3]] + [row[first:last, first + 2 :] for row in rows[3:]]
            deflated = lax.scan(earlier, deflated, part, reverse=True)[0]
        return deflated.mean()

    return jax_peer(value, np.exp(-0.02 * times[1:]), 0.05, np.full(42, 0.02))
