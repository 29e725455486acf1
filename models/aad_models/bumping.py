"""Sensitivities by finite differences: the slow way, for checking and for comparison."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.parameters import Block, Parametric
from aad_models.sensitivities import Sensitivities
from aad_models.valuation import Analytic, Method, blocks_of, price


def shifted(model: Parametric, product: Any, values: Mapping[str, Vector]) -> tuple[Parametric, Any]:
    """The model and the product, each with those of `values` that are its own."""
    return model._replaced(values), product._replaced(values) if isinstance(product, Parametric) else product


def differences(
    function: Callable[[dict[str, Vector]], Any], blocks: Mapping[str, Block], size: float, central: bool
) -> dict[str, Vector]:
    """[output, parameter] differences of a function of changed blocks, in steps of size · max(1, |value|)."""
    base = None if central else function({})

    def slope(name: str, index: int) -> Any:
        values = blocks[name].values
        step = np.zeros(values.shape)
        step.flat[index] = size * max(1.0, abs(values.flat[index]))
        below = function({name: values - step}) if central else base
        return np.ravel(function({name: values + step}) - below) / (step.flat[index] * (1 + central))

    return {
        name: np.column_stack([slope(name, index) for index in range(block.values.size)])
        for name, block in blocks.items()
        if block.values.size
    }


def bump(
    model: Parametric,
    product: Any,
    method: Method | None = None,
    *,
    size: float = 1e-6,
    central: bool = True,
    only: Collection[str] | None = None,
) -> Sensitivities:
    """What `greeks` gives, by repricing for each parameter on the same grid and random numbers.

    A parameter moves by `size`, or by that fraction of itself if it is above 1. `only` picks blocks by name.
    """
    blocks = blocks_of(model, product)
    for name in only or ():
        checks.choice("a parameter's name", name, blocks)
    blocks = {name: block for name, block in blocks.items() if block.values.size and (only is None or name in only)}
    pinned = (method or Analytic()).pinned(model, product)
    gradient = differences(
        lambda values: price(*shifted(model, product, values), pinned).value,
        blocks,
        checks.positive("size", size),
        central,
    )
    height = max(map(len, gradient.values()), default=1)
    return Sensitivities(blocks, gradient, getattr(product, "ids", None if height == 1 else range(height)))
