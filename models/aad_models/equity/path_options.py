"""Options on averages, on baskets and with barriers, for `MonteCarlo()`."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from aad_kernels.arrays import Vector
from aad_kernels.paths.shapes import STEP
from aad_models import checks
from aad_models.equity.options import Struck, only_asset
from aad_models.simulation.paths import Paths


@dataclass(frozen=True, eq=False)
class BasketOption(Struck):
    """A European `call` or `put` on Σ weights · price. By default the assets have equal weights that sum to 1."""

    weights: Vector | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is not None:
            checks.settle(self, weights=checks.array("weights", self.weights, 1))

    def _payoff_on(self, paths: Paths, fixings: Vector) -> int:
        weights = np.full(paths.assets, 1.0 / paths.assets) if self.weights is None else self.weights
        checks.same_length(weights=weights, assets=range(paths.assets))
        average = paths.spots(fixings[None], np.tile(weights / fixings.size, (1, fixings.size, 1)))
        return paths.paid(paths.positive_part(int(average[0]), self.sign, self.strike, self.strike), self.expiry)

    def payoff(self, paths: Paths) -> int:
        return self._payoff_on(paths, np.array([self.expiry]))


@dataclass(frozen=True, eq=False)
class Asian(BasketOption):
    """The same on the arithmetic average over `fixings`: a list of times, or how many are evenly spaced to expiry."""

    _: KW_ONLY
    fixings: Vector | int = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, fixings=_observations("fixings", self.fixings, self.expiry))

    def dates(self, model: Any) -> Vector:
        return np.append(self.fixings, self.expiry)

    def payoff(self, paths: Paths) -> int:
        return self._payoff_on(paths, np.asarray(self.fixings))


def _observations(name: str, given: Any, expiry: float) -> Vector:
    if isinstance(given, int | np.integer):
        given = np.linspace(0.0, expiry, checks.count(name, given, 1, 100_000) + 1)[1:]
    return checks.increasing(name, given, high=expiry)


@dataclass(frozen=True, eq=False)
class Barrier(Struck):
    """A European that is knocked out or in if the price is beyond `barrier` on a `monitoring` date.

    Those are a list of times, or how many are evenly spaced to expiry. The jump at the barrier is spread over
    ± `smoothing`, a fraction of the barrier.
    """

    barrier: float
    style: Literal["up-and-out", "down-and-out", "up-and-in", "down-and-in"]
    _: KW_ONLY
    monitoring: Vector | int = 12
    smoothing: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("style", self.style, ["up-and-out", "down-and-out", "up-and-in", "down-and-in"])
        checks.settle(
            self,
            barrier=checks.positive("barrier", self.barrier),
            smoothing=checks.positive("smoothing", self.smoothing),
        )
        checks.settle(self, monitoring=_observations("monitoring", self.monitoring, self.expiry))

    def dates(self, model: Any) -> Vector:
        return np.append(self.monitoring, self.expiry)

    def payoff(self, paths: Paths) -> int:
        program, (*watched, last) = paths.program, only_asset(paths, self.dates(None))
        slope = (-1.0 if self.style.startswith("up") else 1.0) / (self.smoothing * self.barrier)
        alive = european = paths.positive_part(last, self.sign, self.strike, self.strike)
        for price in watched:
            alive = program.product(alive, program.apply(STEP, [(price, slope)], -slope * self.barrier))
        return paths.paid(
            alive if self.style.endswith("out") else program.sum([(european, 1.0), (alive, -1.0)]), self.expiry
        )
