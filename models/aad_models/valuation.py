"""`price` and `greeks`, the two verbs that every model, product and method shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.errors import InputError, NumericalError
from aad_models.parameters import Block, Gradient, Labels, Parametric, merge_blocks, zero_gradient
from aad_models.sensitivities import Sensitivities


@dataclass(frozen=True, eq=False)
class Result:
    """A value today, in the product's currency: a float, or for a book an array with one entry a trade.

    `stderr` is its Monte Carlo standard error, and zero for other methods. `sensitivities` is empty after `price`.
    `named` has the results of the values that a script names.
    """

    value: Any
    stderr: float = 0.0
    sensitivities: Sensitivities = field(default_factory=lambda: Sensitivities({}, {}))
    named: dict[str, "Result"] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        error = f" ± {self.stderr:.3g}" if self.stderr else ""
        value = np.array2string(np.asarray(self.value), precision=8, threshold=12)
        return f"<p>Value: <b>{value}</b>{error}</p>" + (self.sensitivities._repr_html_() if self.sensitivities else "")


class Method(ABC):
    """A way to value products. Each has one driver for all its models and products."""

    @abstractmethod
    def evaluate(self, model: Any, product: Any, blocks: dict[str, Block] | None) -> Result:
        """The value, and its sensitivities to `blocks` unless that is None."""

    def pinned(self, model: Any, product: Any) -> "Method":
        """This method with whatever it would choose from the model's parameters, such as a grid, held fixed."""
        return self

    def _hook(self, product: Any, name: str) -> Any:
        """The product's side of this method's contract."""
        if not hasattr(product, name):
            hooks = {"closed_form": "Analytic()", "claim": "Pde()", "payoff": "MonteCarlo()", "script": "Regression()"}
            options = " or ".join(method for hook, method in hooks.items() if hasattr(product, hook))
            advice = f"use {options}" if options else "it is not a product"
            raise InputError(f"{type(self).__name__}() cannot value a {type(product).__name__}; {advice}")
        return getattr(product, name)


class ClosedForm(NamedTuple):
    """A formula's values, and a function that adds the gradient of each into its own row."""

    values: Vector
    reverse: Callable[[Gradient], None]
    rows: Labels | None = None


@dataclass(frozen=True)
class Analytic(Method):
    """The product's closed form under the model."""

    def evaluate(self, model: Any, product: Any, blocks: dict[str, Block] | None) -> Result:
        values, reverse, rows = self._hook(product, "closed_form")(model)
        value = float(values[0]) if rows is None else values
        if blocks is None:
            return Result(value)
        gradient = zero_gradient(blocks, values.size)
        reverse(gradient)
        return Result(value, 0.0, Sensitivities(blocks, gradient, rows))


def blocks_of(model: Parametric, product: Any) -> dict[str, Block]:
    """Every parameter of a valuation."""
    return merge_blocks(model.blocks(), product.blocks()) if isinstance(product, Parametric) else model.blocks()


def check_finite(result: Result) -> None:
    """Refuse a result that has overflowed."""
    if np.isfinite(np.concatenate([result.value, *result.sensitivities.gradient.values()], axis=None)).all():
        return
    numbers = {"value": result.value} | {f"sensitivity to {n}": m for n, m in result.sensitivities.gradient.items()}
    for name, values in numbers.items():
        if not np.isfinite(values).all():
            raise NumericalError(f"the {name} is not finite; check the size and units of the model's parameters")


def _evaluate(model: Parametric, product: Any, method: Method | None, adjoint: bool) -> Result:
    method = Analytic() if method is None else method
    if not isinstance(model, Parametric):
        raise InputError(f"the first argument must be a curve or a model, not {checks.kind_of(model)}")
    checks.instance("the method", method, Method)
    # Overflow is reported once, below, and by name.
    with np.errstate(all="ignore"):
        result = method.evaluate(model, product, blocks_of(model, product) if adjoint else None)
    for each in (result, *result.named.values()):
        check_finite(each)
    return result


def price(model: Parametric, product: Any, method: Method | None = None) -> Result:
    """The value of `product` under `model`, by `method` or else in closed form."""
    return _evaluate(model, product, method, adjoint=False)


def greeks(model: Parametric, product: Any, method: Method | None = None) -> Result:
    """The value, and its derivative to every parameter of the model from one adjoint sweep."""
    return _evaluate(model, product, method, adjoint=True)
