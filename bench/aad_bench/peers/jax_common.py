"""Turns a JAX function into a peer."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from aad_bench.case import Peer
from aad_kernels.arrays import Vector


def jax_peer(value: Callable[[Any], Any], *inputs: Any) -> Peer:
    """`value` takes the tuple of `inputs`, which are in the order of our sensitivities."""
    point = tuple(jnp.asarray(each, jnp.float64) for each in inputs)
    alone, both = jax.jit(value), jax.jit(jax.value_and_grad(value))

    def gradient() -> tuple[float, Vector]:
        result, parts = both(point)
        return float(result), np.concatenate([np.ravel(part) for part in parts])

    return Peer(lambda: float(alone(point)), gradient)
