"""Several products on the same paths."""

from dataclasses import dataclass

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.scripts.scope import ScriptedProduct
from aad_models.simulation.paths import PathProduct, Paths


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The sum of `products`, each in its quantity (by default 1), for `MonteCarlo()`."""

    products: tuple[PathProduct, ...]
    quantities: Vector = checks.DERIVED

    def __post_init__(self) -> None:
        products = checks.items("products", self.products)
        quantities = checks.array(
            "quantities", np.ones(len(products)) if self.quantities is None else self.quantities, 1
        )
        checks.same_length(products=products, quantities=quantities)
        if any(isinstance(each, ScriptedProduct) and not isinstance(each, PathProduct) for each in products):
            raise InputError("a script cannot be in a portfolio; add its value to the others' in one script")
        if not products or not all(isinstance(product, PathProduct) for product in products):
            raise InputError("a portfolio needs at least one product, and MonteCarlo() must be able to value each")
        if any(isinstance(product, Parametric) for product in products):
            raise InputError("a Cva has parameters of its own, so it cannot be in a portfolio; value it alone")
        checks.settle(self, products=products, quantities=quantities)
        # Swaptions on one curve are set up together, which is much quicker than one by one.
        swaptions = {i: product for i, product in enumerate(products) if isinstance(product, Swaption)}
        curves = sorted({swaption.swap.curve for swaption in swaptions.values()}, key=str)
        groups = [[i for i, swaption in swaptions.items() if swaption.swap.curve == curve] for curve in curves]
        checks.settle(self, _books=[(SwaptionBook(swaptions[i] for i in group), quantities[group]) for group in groups])

    def dates(self, model: Parametric) -> Vector:
        return np.concatenate([product.dates(model) for product in self.products])

    def payoff(self, paths: Paths) -> int:
        terms = [(book.total_payoff(paths, quantities), 1.0) for book, quantities in vars(self)["_books"]]
        others = zip(self.products, self.quantities.tolist(), strict=True)
        return paths.program.sum(
            terms + [(p.payoff(paths), quantity) for p, quantity in others if not isinstance(p, Swaption)]
        )
