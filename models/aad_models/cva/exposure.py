"""Exposure profiles, from the same paths as the adjustment and its sensitivities."""

import functools
from dataclasses import dataclass

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.cva.cva import Cva, credit_paths
from aad_models.cva.model import RatesAndCredit
from aad_models.simulation.method import Outputs, Sampled
from aad_models.valuation import Result, blocks_of, check_finite


@dataclass(frozen=True, eq=False)
class Exposure:
    """The `result` for the adjustment, and profiles on its `times`. All are positive amounts, discounted to today.

    `ee` and `ene` are the expected positive and negative exposures after collateral, and `pfe` is a quantile of the
    first. That is taken over at most about ten million paths times dates.
    """

    result: Result
    times: Vector
    ee: Vector
    ee_stderr: Vector
    ene: Vector
    pfe: Vector

    @property
    def shares(self) -> Vector:
        """Each trade's part of the adjustment, by Euler's rule. What thresholds add is shared in proportion."""
        found = self.result.sensitivities
        marginal = found["quantities"] * found.blocks["quantities"].values
        if abs(total := marginal.sum()) <= 1e-9 * np.abs(marginal).sum():
            return np.full(marginal.size, self.result.value / marginal.size)
        return np.asarray(marginal * (self.result.value / total))


def _write(model: RatesAndCredit, cva: Cva, method: Sampled) -> Outputs:
    paths = credit_paths(method.simulate(model, cva.dates(model)))
    netting = cva.netting(paths)
    positive = netting.exposures(1.0)
    watched = [*positive.on, *netting.exposures(-1.0).on]
    return Outputs(paths.program, [cva.loss(paths, positive)], watched)


def exposure(model: RatesAndCredit, cva: Cva, method: Sampled, *, quantile: float = 0.95) -> Exposure:
    """What `greeks(model, cva, method)` gives, with the exposure profiles."""
    checks.instance("model", model, RatesAndCredit)
    checks.instance("cva", cva, Cva)
    checks.instance("method", method, Sampled)
    quantile, count = checks.number("quantile", quantile, low=0.0, high=1.0), cva.times.size
    with np.errstate(all="ignore"):
        found = method.run(functools.partial(_write, model, cva), blocks_of(model, cva))
    check_finite(found.result)
    pfe = np.quantile(found.samples[:count], quantile, axis=1)
    # Today every path is the same, and batches differ only by the noise of their regressions.
    pfe[0] = found.means[0]
    return Exposure(
        found.result, cva.times, found.means[:count], found.errors[:count], found.means[count : 2 * count], pfe
    )
