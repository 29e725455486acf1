"""`price` and `greeks`, the two verbs that every model, product and method shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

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

    # The Protocol of the products that it is for.
    contract: ClassVar[type | None] = None

    @abstractmethod
    def evaluate(self, model: Parametric, product: object, blocks: dict[str, Block] | None) -> Result:
        """The value, and its sensitivities to `blocks` unless that is None."""

    def pinned(self, model: Parametric, product: object) -> "Method":
        """This method with whatever it would choose from the model's parameters, such as a grid, held fixed."""
        return self

    def cannot_value(self, product: object) -> InputError:
        """The error for a product that does not meet the contract. It names the methods whose contract it meets."""
        methods = _descendants(Method.__subclasses__())
        able = (method for method in methods if method.contract and isinstance(product, method.contract))
        options = " or ".join(sorted({f"{method.__name__}()" for method in able}))
        advice = f"use {options}" if options else "it is not a product"
        return InputError(f"{type(self).__name__}() cannot value a {type(product).__name__}; {advice}")


def _descendants(methods: list[type[Method]]) -> list[type[Method]]:
    return [each for method in methods for each in (method, *_descendants(method.__subclasses__()))]


class ClosedForm(NamedTuple):
    """A formula's values, and a function that adds the gradient of each into its own row."""

    values: Vector
    reverse: Callable[[Gradient], None]
    rows: Labels | None = None


@runtime_checkable
class FormulaProduct(Protocol):
    """A product that `Analytic` can value."""

    def closed_form(self, model: Parametric) -> ClosedForm:
        """Its formula under `model`. It raises `InputError` for a model that has none."""


@dataclass(frozen=True)
class Analytic(Method):
    """The product's closed form under the model."""

    contract = FormulaProduct

    def evaluate(self, model: Parametric, product: object, blocks: dict[str, Block] | None) -> Result:
        if not isinstance(product, FormulaProduct):
            raise self.cannot_value(product)
        values, reverse, rows = product.closed_form(model)
        value = float(values[0]) if rows is None else values
        if blocks is None:
            return Result(value)
        gradient = zero_gradient(blocks, values.size)
        reverse(gradient)
        return Result(value, 0.0, Sensitivities(blocks, gradient, rows))


def blocks_of(model: Parametric, product: object) -> dict[str, Block]:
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


def _evaluate(model: Parametric, product: object, method: Method | None, adjoint: bool) -> Result:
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


def price(model: Parametric, product: object, method: Method | None = None) -> Result:
    """The value of `product` under `model`, by `method` or else in closed form."""
    return _evaluate(model, product, method, adjoint=False)


def greeks(model: Parametric, product: object, method: Method | None = None) -> Result:
    """The value, and its derivative to every parameter of the model from one adjoint sweep."""
    return _evaluate(model, product, method, adjoint=True)
