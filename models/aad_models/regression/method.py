"""Monte Carlo with regression: one driver for every model and script."""

import functools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from aad_kernels.maths.lanes import padded
from aad_models import checks
from aad_models.errors import InputError
from aad_models.regression.cones import Cones
from aad_models.regression.spare import SpareMemory
from aad_models.regression.sweep import Sweep
from aad_models.regression.tapeless import Tapeless
from aad_models.regression.writer import write_script
from aad_models.simulation.code import Code
from aad_models.simulation.method import Outcome, Sampled, Writer, write_payoff
from aad_models.simulation.program import Basis


@dataclass(frozen=True)
class Regression(Sampled):
    """Backward induction by regression on `paths` paths, with the regression differentiated exactly.

    A regression mixes its paths, so errors come from `batches` independent runs of `paths` each. One gives none (NaN).

    splines: how many cubic B-splines a regression on one state uses; below 4, it uses polynomials.
    degree: that of the polynomials on several states. They fit what splines leave: those are in the first regressor
        that a script names, or else in its swap on that date, if it has one.
    control_variates: take each step's normals out of its regression, by further fits. That halves the noise in
        the Greeks.
    tapeless: carry derivatives back with the values. It stores no date's values, and serves every named value at once.
    estimator: `values` passes fitted values back. `cash_flows` passes each path's own flows, as Longstaff and Schwartz
        do, and its Greeks hold the exercise rule fixed.
    fresh_paths: apply that rule to new paths, which gives a lower bound.

    The other settings are those of `MonteCarlo`. Threads share out the batches. The object keeps up to 256 MB a thread
    for its next run.
    """

    _: KW_ONLY
    batches: int = 8
    splines: int = 20
    degree: int = 3
    control_variates: bool = False
    tapeless: bool = False
    estimator: Literal["values", "cash_flows"] = "values"
    fresh_paths: bool = False
    _spare: SpareMemory = field(default_factory=SpareMemory, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flags(self, "control_variates", "tapeless", "fresh_paths")
        checks.choice("estimator", self.estimator, ["values", "cash_flows"])
        checks.settle(
            self,
            splines=checks.count("splines", self.splines, 0, 500),
            degree=checks.count("degree", self.degree, 0, 12),
        )
        if self.fresh_paths and self.estimator != "cash_flows":
            raise InputError('fresh paths are for an exercise rule, so they need estimator="cash_flows"')

    def basis_for(self, states: int) -> Basis:
        """The functions for a regression on so many states. Few paths get fewer: 50 to a spline, 10 to a monomial."""
        if states == 1 and (splines := min(self.splines, self.paths // 50)) >= 4:
            return Basis(splines)
        affordable = (d for d in range(self.degree, 0, -1) if 10 * math.comb(states + d, d) <= self.paths)
        return Basis.polynomials(states, next(affordable, 0))

    def batch_sizes(self) -> list[int]:
        return [self.paths] * self.batches

    def writer(self, model: Any, product: Any) -> Writer:
        if hasattr(product, "payoff") and not hasattr(product, "script"):
            return functools.partial(write_payoff, model, product)
        return functools.partial(write_script, model, self._hook(product, "script"))

    def runner(self, code: Code, differentiated: int, samples: int) -> Callable[[int, Callable[[int], None]], Outcome]:
        if self.fresh_paths and differentiated and code.active[list(code.program.fits)].any():
            raise InputError("on fresh paths, a script may use expectations only to add up flows and to decide")
        cones = Cones(code, differentiated) if self.tapeless and differentiated else None
        layout = code.layout(bool(differentiated) and not cones, kept_until=cones.kept_until if cones else None)

        checks.affordable(
            "the regression", (layout.rows + layout.rows_b) * self.paths, "use fewer paths in more batches"
        )

        def run(batch: int, advance: Callable[[int], None]) -> Outcome:
            with self._spare.rows(1 + layout.rows + layout.rows_b, padded(self.paths)) as memory:
                return run_in(Sweep(code, layout, self.paths, memory), batch, advance)

        def run_in(sweep: Sweep, batch: int, advance: Callable[[int], None]) -> Outcome:
            adjoints = np.zeros((differentiated, code.size))
            if self.fresh_paths:
                sweep.draw(self.draws(code.program, self.batches + batch))
                list(sweep.forward([], advance))
            sweep.draw(self.draws(code.program, batch))
            if cones:
                Tapeless(sweep, cones).run(adjoints, advance)
            else:
                list(sweep.forward([], advance))
                for output, into in zip(code.outputs.tolist(), adjoints, strict=False):
                    sweep.reverse(output, into, advance)
            advance(self.paths)
            kept = sweep.values[layout.place[code.outputs[1:]], : min(samples, self.paths)]
            return Outcome(np.array([sweep.row(row).sum() for row in code.outputs]), np.nan, adjoints, kept)

        return run
