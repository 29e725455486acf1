"""What a benchmark case is."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from aad_kernels.arrays import Vector
from aad_models import bump, greeks, price
from aad_models.parameters import Parametric
from aad_models.valuation import Method


class Scale(NamedTuple):
    """The threads, and multiples of the case's stated size (paths, nodes or trades), of its dates and of its knots."""

    threads: int = 1
    size: int = 1
    knots: int = 1
    dates: int = 1


class Peer(NamedTuple):
    """Another library's `price`, and its value with the `gradient` if it has one."""

    price: Callable[[], float]
    gradient: Callable[[], tuple[float, Vector]] | None


class Case(NamedTuple):
    """The value alone, the value with its gradient, and the gradient by one-sided or by central differences.

    A case whose differences would take minutes has `sample_error` instead: their gap to the adjoint on a few inputs.
    """

    price: Callable[[], float]
    adjoint: Callable[[], tuple[float, Vector]]
    bump: Callable[[bool], Vector]
    peers: Mapping[str, Callable[[], Peer]] = {}
    sample_error: Callable[[], float] | None = None


def case_of(
    build: Callable[[], Parametric], product: Any, method: Method, size: float = 1e-6, **peers: Callable[[], Peer]
) -> Case:
    """`price`, `greeks` and `bump` of a product. The model is built in every run, as it is when its inputs change."""

    def adjoint() -> tuple[float, Vector]:
        result = greeks(build(), product, method)
        return result.value, result.sensitivities.to_vector()

    return Case(
        lambda: price(build(), product, method).value,
        adjoint,
        lambda central: bump(build(), product, method, size=size, central=central).to_vector(),
        peers,
    )
