"""Finite differences: of prices, as a check on the adjoints, and of adjoint gradients, for second derivatives."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.equity.options import Option
from aad_models.errors import InputError
from aad_models.parameters import Block, Labels, Parametric
from aad_models.sensitivities import Sensitivities
from aad_models.valuation import Analytic, Method, blocks_of, greeks, price


@runtime_checkable
class _Labelled(Protocol):
    """A book whose trades have names."""

    ids: Labels


def shifted(model: Parametric, product: object, values: Mapping[str, Vector]) -> tuple[Parametric, object]:
    """The model and the product, each with those of `values` that are its own."""
    return model._replaced(values), product._replaced(values) if isinstance(product, Parametric) else product


def differences(
    function: Callable[[dict[str, Vector]], float | Vector], blocks: Mapping[str, Block], size: float, central: bool
) -> dict[str, Vector]:
    """[output, parameter] differences of a function of changed blocks, in steps of size · max(1, |value|)."""
    base = 0.0 if central else function({})

    def slope(name: str, index: int) -> Vector:
        values = blocks[name].values
        step = np.zeros(values.shape)
        step.flat[index] = size * max(1.0, abs(values.flat[index]))
        below = function({name: values - step}) if central else base
        change: Vector = np.ravel(function({name: values + step}) - below)
        return change / float(step.flat[index] * (1 + central))

    return {
        name: np.column_stack([slope(name, index) for index in range(block.values.size)])
        for name, block in blocks.items()
        if block.values.size
    }


def bump(
    model: Parametric,
    product: object,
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
    if np.ndim(price(model, product, pinned).value) == 0:
        return Sensitivities(blocks, gradient)
    return Sensitivities(blocks, gradient, product.ids if isinstance(product, _Labelled) else range(height))


def gamma(
    model: Parametric,
    product: object,
    method: Method | None = None,
    *,
    to: str,
    direction: ArrayLike = 1.0,
    size: float | None = None,
) -> Sensitivities:
    """The change of every sensitivity as the block `to` moves along `direction`: by default, all its entries together.

    It is a central difference of adjoint gradients, on the same grid and random numbers, over ± `size`: by default
    0.1% of the block's largest entry. For an American option that is 3%, except to the spot, since its gradient ripples
    as the boundary crosses nodes. Give `MonteCarlo` a `smoothing`, or only paths at a kink will count.
    """
    blocks = blocks_of(model, product)
    checks.choice("to", to, blocks)
    values = blocks[to].values
    direction = checks.array("direction", direction, min(np.ndim(direction), 3))
    if direction.shape not in ((), values.shape):
        raise InputError(f"{to} has shape {values.shape}, but the direction has {direction.shape}")
    is_american = isinstance(product, Option) and product.style == "american"
    fraction = 0.03 if is_american and to != "spot" else 1e-3
    size = fraction * max(np.abs(values).max(), 1e-2) if size is None else checks.positive("size", size)
    pinned = (method or Analytic()).pinned(model, product)
    up, down = (
        greeks(*shifted(model, product, {to: values + step * direction}), pinned).sensitivities
        for step in (size, -size)
    )
    return replace(
        up, blocks=blocks, gradient={name: (up.gradient[name] - down.gradient[name]) / (2 * size) for name in up}
    )
