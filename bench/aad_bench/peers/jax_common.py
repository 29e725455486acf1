"""Turns a JAX function into a peer. Each function takes a tuple of inputs, in the order of our sensitivities."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from aad_bench.case import Peer
from aad_kernels.arrays import Vector


def _peer(value: Callable[[Any], Any], value_and_gradient: Callable[[Any], Any], inputs: tuple[Any, ...]) -> Peer:
    point = tuple(jnp.asarray(each, jnp.float64) for each in inputs)
    alone, both = jax.jit(value), jax.jit(value_and_gradient)

    def gradient() -> tuple[float, Vector]:
        result, parts = both(point)
        return float(result), np.concatenate([np.ravel(part) for part in parts])

    return Peer(lambda: float(alone(point)), gradient)


def jax_peer(value: Callable[[Any], Any], *inputs: Any) -> Peer:
    """A function that is differentiated as a whole."""
    return _peer(value, jax.value_and_grad(value), inputs)


def sampled_peer(payoffs: Callable[[Any, Any], Any], blocks: int, *inputs: Any) -> Peer:
    """The mean of payoffs(inputs, key) over `blocks` of paths. Each is differentiated alone, while it is in cache."""

    def averaged(function: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
        def run(point: Any) -> Any:
            parts = jax.lax.map(lambda key: function(point, key), jax.random.split(jax.random.key(0), blocks))
            return jax.tree.map(lambda part: part.mean(axis=0), parts)

        return run

    def value(point: Any, key: Any) -> Any:
        return payoffs(point, key).mean()

    return _peer(averaged(value), averaged(jax.value_and_grad(value)), inputs)


def correlation_root(pairs: Any, size: int) -> Any:
    """The Cholesky factor of the matrix with these entries below its diagonal."""
    below = jnp.zeros((size, size)).at[np.tril_indices(size, -1)].set(pairs)
    return jnp.linalg.cholesky(below + below.T + np.eye(size))
