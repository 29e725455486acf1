"""Several products on the same paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.simulation.paths import Paths


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The sum of `products`, each in its quantity (by default 1), for `MonteCarlo()`."""

    products: tuple[Any, ...]
    quantities: Vector = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        products = checks.items("products", self.products)
        quantities = checks.array(
            "quantities", np.ones(len(products)) if self.quantities is None else self.quantities, 1
        )
        checks.same_length(products=products, quantities=quantities)
        if not products or not all(hasattr(product, "payoff") for product in products):
            raise InputError("a portfolio needs at least one product, and MonteCarlo() must be able to value each")
        if any(isinstance(product, Parametric) for product in products):
            raise InputError("a Cva has parameters of its own, so it cannot be in a portfolio; value it alone")
        checks.settle(self, products=products, quantities=quantities)
        # Swaptions on one curve are set up together, which is much quicker than one by one.
        curves = {product.swap.curve for product in products if isinstance(product, Swaption)}
        groups = [
            [i for i, p in enumerate(products) if isinstance(p, Swaption) and p.swap.curve == curve]
            for curve in sorted(curves, key=str)
        ]
        checks.settle(self, _books=[(SwaptionBook(products[i] for i in group), quantities[group]) for group in groups])

    def dates(self, model: Any) -> Vector:
        return np.concatenate([product.dates(model) for product in self.products])

    def payoff(self, paths: Paths) -> int:
        terms = [(book.total_payoff(paths, quantities), 1.0) for book, quantities in vars(self)["_books"]]
        others = zip(self.products, self.quantities.tolist(), strict=True)
        return paths.program.sum(
            terms + [(p.payoff(paths), quantity) for p, quantity in others if not isinstance(p, Swaption)]
        )
