"""Our valuations inside a user's JAX code."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aad_models import checks
from aad_models.errors import InputError
from aad_models.flat import FlatPricer
from aad_risk.support.extras import require


def as_jax(pricer: FlatPricer) -> Callable[[Any], Any]:
    """The value as a `jax.custom_vjp` function of the flat vector. It works under `jit`, `grad` and `vmap`.

    The gradient comes from our adjoint, so there are no second derivatives.
    """
    jax = require("jax", "jax", "as_jax")
    checks.instance("pricer", pricer, FlatPricer)
    if not jax.config.jax_enable_x64:
        raise InputError(
            'JAX would round the inputs to single precision; first call jax.config.update("jax_enable_x64", True)'
        )
    shape = np.shape(pricer.value(pricer.x0))
    value, gradient = (jax.ShapeDtypeStruct(each, np.float64) for each in (shape, (*shape, pricer.x0.size)))

    def alone(x: Any) -> Any:
        return jax.pure_callback(lambda point: np.asarray(pricer.value(point)), value, x, vmap_method="sequential")

    def forward(x: Any) -> Any:
        return jax.pure_callback(
            lambda point: tuple(map(np.asarray, pricer(point))), (value, gradient), x, vmap_method="sequential"
        )

    function = jax.custom_vjp(alone)
    function.defvjp(forward, lambda saved, seed: (jax.numpy.tensordot(seed, saved, len(shape)),))
    return function  # type: ignore[no-any-return]
