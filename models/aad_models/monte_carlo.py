"""Pathwise Monte Carlo: one driver for every model and payoff."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from aad_kernels.maths.lane_type import MOST_LANES
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_models.scripts.scope import ScriptedProduct
from aad_models.scripts.writer import write_script
from aad_models.simulation.code import Code
from aad_models.simulation.kernel_source import KernelSource
from aad_models.simulation.method import Outcome, Sampled, Writer, write_payoff
from aad_models.simulation.paths import PathProduct
from aad_models.simulation.tiles import ScreenedTiles, Tiles


@dataclass(frozen=True)
class MonteCarlo(Sampled):
    """Pathwise Monte Carlo on `paths` paths, with a standard error on the value and on every sensitivity.

    seed: with a path's number, it fixes that path's normals.
    antithetic: every other path is the mirror of the one before.
    sobol: scrambled Sobol points on a Brownian bridge; best if `paths` over `batches` is a power of two.
    batches: how many independent parts the errors come from. With `sobol`, each has its own scrambling.
    steps: the fewest time steps up to the last date, for a model with no exact step. By default the model chooses.
    euler: take first-order steps: Euler's for Black-Scholes assets, and log-Euler for `LocalVol` and `LiborMarket`.
    smoothing: round each payoff's kink over ± this fraction of its strike; for a rate, over ± this rate.
    threads: the numbers are the same to the bit for any count.
    progress: a function of the paths done and their total, called as the run goes.
    client: a Dask client, whose workers share out the batches. The numbers are again the same.
    tangent: differentiate a `Diffusion`, `LocalVol`, `Heston` or `Cir` forward, with a sweep for each parameter.
        It is a check on the adjoint.
    """

    _: KW_ONLY
    tangent: bool = False

    contract = PathProduct

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flags(self, "tangent")

    def batch_sizes(self) -> list[int]:
        # Whole lanes where there are enough paths, so that none is computed in vain.
        unit = MOST_LANES if self.paths >= 4 * MOST_LANES * self.batches and not self.sobol else 1 + self.antithetic
        count = min(self.batches, self.paths // unit)
        ends = [min(-(-self.paths // unit) * k // count * unit, self.paths) for k in range(count + 1)]
        return [end - start for start, end in itertools.pairwise(ends)]

    def writer(self, model: Parametric, product: object) -> Writer:
        if isinstance(product, PathProduct):
            return functools.partial(write_payoff, model, product)
        if isinstance(product, ScriptedProduct):
            return functools.partial(write_script, model, product, None)
        raise self.cannot_value(product)

    def runner(self, code: Code, differentiated: int, samples: int) -> Callable[[int, Callable[[int], None]], Outcome]:
        if self.tangent and not isinstance(code.program.source, KernelSource):
            raise InputError("tangent mode is for a Diffusion, a LocalVol, a Heston or a Cir, which this model is not")
        if code.program.fits:
            raise InputError(
                "MonteCarlo() takes each path on its own, but this product needs a regression; use Regression()"
            )
        return (ScreenedTiles if code.program.screen else Tiles)(self, code, bool(differentiated), samples).run
