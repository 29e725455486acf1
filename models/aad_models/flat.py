"""Any valuation as a function of one flat vector, for optimisers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.bumping import shifted
from aad_models.parameters import Parametric
from aad_models.valuation import Method, blocks_of, greeks, price


class FlatPricer:
    """`pricer(x)` gives the value and its gradient, as `scipy.optimize` takes them with `jac=True`.

    x is the blocks named in `only`, by default all, flattened and joined; `x0` holds their present values. For a book,
    the value has an entry and the gradient a row for each trade.
    """

    def __init__(
        self, model: Parametric, product: object, method: Method | None = None, only: Sequence[str] | None = None
    ) -> None:
        checks.instance("model", model, Parametric)
        self._model, self._product, self._method = model, product, method
        blocks = blocks_of(model, product)
        names = [only] if isinstance(only, str) else list(only or blocks)
        for name in names:
            checks.choice("a parameter's name", name, blocks)
        self._blocks = {name: blocks[name] for name in names}
        self.x0 = np.concatenate([block.values.ravel() for block in self._blocks.values()])

    def parameters(self, x: ArrayLike) -> dict[str, Vector]:
        """x by block, as `with_parameters` takes it."""
        flat = checks.array("x", x, 1)
        checks.same_length(x=flat, x0=self.x0)
        parts = np.split(flat, np.cumsum([block.values.size for block in self._blocks.values()])[:-1])
        return {
            name: part.reshape(block.values.shape)
            for (name, block), part in zip(self._blocks.items(), parts, strict=True)
        }

    def value(self, x: ArrayLike) -> float | Vector:
        """The value alone."""
        value: float | Vector = price(*shifted(self._model, self._product, self.parameters(x)), self._method).value
        return value

    def __call__(self, x: ArrayLike) -> tuple[float | Vector, Vector]:
        result = greeks(*shifted(self._model, self._product, self.parameters(x)), self._method)
        parts = [np.reshape(result.sensitivities[name], (*np.shape(result.value), -1)) for name in self._blocks]
        return result.value, np.concatenate(parts, axis=-1)
