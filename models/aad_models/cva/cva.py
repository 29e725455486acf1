"""The credit valuation adjustment of a netting set."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Vector
from aad_kernels.paths.operations import MULTIPLY
from aad_models import checks
from aad_models.credit.models import Credit
from aad_models.credit.recovery import MeanRecovery
from aad_models.cva.collateral import Collateral
from aad_models.cva.dates import LEAST_STEP, exposure_dates
from aad_models.cva.model import CreditPaths
from aad_models.cva.netting import Exposures, Holdings, Netting
from aad_models.cva.path_values import Grid
from aad_models.cva.trades import SettledAtStart, Trade, checked_parts
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.rates.fra import Fra
from aad_models.rates.swap import SAME_TIME, Swap, SwapBook
from aad_models.rates.swap_book import row_labels
from aad_models.rates.swaption import Bermudan, Swaption
from aad_models.scripts.callables import CancellableSwap
from aad_models.simulation.paths import Paths
from aad_models.simulation.program import Adjoints


@dataclass(frozen=True, eq=False, init=False)
class Cva(Parametric):
    """(1 - R) ∫ D V⁺ (-dS): the expected loss on netted swaps, swaptions and Bermudans, under `RatesAndCredit`.

    V is the value after collateral, D the discount factor and S the probability of survival along a path.

    trades: those of one netting set, which may also be `Fra`s and `CancellableSwap`s. Options and rights to cancel
        need `Regression()`, and otherwise `MonteCarlo()` will do.
    times: in years, those on which V is seen; by default, `exposure_dates`.
    collateral: its terms, or None.
    algorithm: `forward` has the swaps' values in closed form. `backward` regresses them, and needs `Regression()`.
    quantities: how much of each trade is held. Times its sensitivity, that is the trade's share of the total.
    ids: the trades' names. A cancellable swap becomes two trades of one name: the swap, and the right to cancel.
    integration: `trapezoid` is of second order in the step, and sees both sides of each payment. `end` is the sum
        Σ_k (S_{k-1} - S_k) D_k V_k⁺, which is low by about a step over the life. The default is `trapezoid` on the
        default times, and `end` on times that are given.
    """

    trades: tuple[Trade, ...]
    times: Vector
    quantities: Vector
    ids: Labels
    integration: Literal["trapezoid", "end"]
    collateral: Collateral | None = None
    algorithm: Literal["forward", "backward"] = "forward"

    differentiable = ("quantities",)

    def __init__(
        self,
        trades: Iterable[Trade | Fra | CancellableSwap],
        times: ArrayLike | None = None,
        *,
        collateral: Collateral | None = None,
        algorithm: Literal["forward", "backward"] = "forward",
        quantities: ArrayLike | None = None,
        ids: Iterable[object] | None = None,
        integration: Literal["trapezoid", "end"] | None = None,
    ) -> None:
        parts = checked_parts(trades)
        held = checks.array("quantities", np.ones(len(parts)) if quantities is None else quantities, 1)
        checks.same_length(trades=parts, quantities=held)
        names = row_labels(ids, parts)
        owners = [i for i, own in enumerate(parts) for _ in own]
        simulated = tuple(part for own in parts for part in own)
        checks.instance("collateral", collateral, Collateral, type(None))
        checks.choice("algorithm", algorithm, ["forward", "backward"])
        if integration is None:
            integration = "trapezoid" if times is None else "end"
        checks.choice("integration", integration, ["trapezoid", "end"])
        if times is None:
            times = exposure_dates(simulated, collateral=collateral)
        checks.settle(
            self,
            trades=simulated,
            times=np.union1d(0.0, checks.increasing("times", times)),
            collateral=collateral,
            algorithm=algorithm,
            quantities=held[owners],
            ids=names if len(owners) == len(parts) else [names[i] for i in owners],
            integration=integration,
        )
        checks.count("the number of dates after today", self.times.size - 1, 1, 20_000)
        if np.diff(self.times).min() < LEAST_STEP:
            raise InputError("two of the times are less than a minute apart; remove one")

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.ids,)

    @cached_property
    def options(self) -> dict[int, Bermudan]:
        """The trades that are options, by position."""
        return {
            i: trade if isinstance(trade, Bermudan) else trade.as_bermudan
            for i, trade in enumerate(self.trades)
            if isinstance(trade, Swaption | Bermudan)
        }

    @cached_property
    def _holdings(self) -> Holdings:
        by_curve: dict[str | None, dict[int, Swap]] = {}
        for i, trade in enumerate(self.trades):
            if isinstance(trade, Swap):
                by_curve.setdefault(trade.curve, {})[i] = trade
        books = [SwapBook(swaps.values(), swaps) for swaps in by_curve.values()]
        trades = list(enumerate(self.trades))
        settled = [SwapBook([trade.swap], [i]) for i, trade in trades if isinstance(trade, SettledAtStart)]
        in_cash = {i for i, trade in trades if isinstance(trade, Swaption) and trade.settlement == "cash"}
        return Holdings(books, self.options, self.quantities, settled, in_cash)

    @cached_property
    def _events(self) -> Vector:
        """The times, and any exercise that is not among them."""
        exercises = np.unique(np.concatenate([[], *(option.exercise_times for option in self.options.values())]))
        exercises = exercises[np.diff(exercises, prepend=-1.0) > SAME_TIME]
        is_new = self.times.searchsorted(exercises - SAME_TIME) == self.times.searchsorted(exercises + SAME_TIME)
        return np.union1d(self.times, exercises[is_new])

    @cached_property
    def _grid(self) -> Grid:
        is_trapezoid = self.integration == "trapezoid"
        if self.collateral is None or not self.collateral.margin_period:
            return Grid(self.times, self.times, False, is_trapezoid)
        return Grid(self.times, self.collateral.with_calls(self.times, self._events), True, is_trapezoid)

    def dates(self, model: object) -> Vector:
        return np.union1d(self._grid.dates, self._events)

    def payoff(self, paths: Paths) -> int:
        paths = credit_paths(paths)
        return self.loss(paths, self.netting(paths).exposures(1.0))

    def netting(self, paths: CreditPaths) -> Netting:
        """Write the set's values into the paths' program."""
        if paths.method.smoothing:
            raise InputError("the exposure's kink is not rounded; leave out the method's smoothing")
        return Netting(paths, self._holdings, self._grid, self.collateral, self.algorithm == "backward")

    def loss(self, paths: CreditPaths, exposures: Exposures) -> int:
        """The row of the adjustment for these exposures."""
        program, credit = paths.program, paths.credit
        steps = paths.steps(self.times)
        if self.integration == "end":
            survival = paths.survival[steps]
            defaults = program.linear(np.column_stack([survival[:-1], survival[1:]]), np.array([1.0, -1.0]), lazy=True)
            lost = exposures.on[1:]
        else:
            defaults = paths.intensity.default_chances(steps).ravel()
            lost = np.column_stack([exposures.opening, exposures.closing]).ravel()
        recovery = self.recovery_of(credit)

        def recovery_b(adjoints: Adjoints, gradient: Gradient) -> None:
            gradient[credit.recovery_name] -= adjoints.loadings[:, 0] @ recovery.shares

        losses = program.binary(MULTIPLY, defaults, lost)
        return int(program.linear(losses[None], 1.0 - recovery.values, 0.0, recovery_b)[0])

    def recovery_of(self, credit: Credit) -> MeanRecovery:
        """That of each step or, under the trapezoid rule, of each half of it."""
        per_step = 2 if self.integration == "trapezoid" else 1
        count = self.times.size
        ends = np.interp(np.arange((count - 1) * per_step + 1) / per_step, np.arange(count), self.times)
        return MeanRecovery(credit.recovery, ends[:-1], ends[1:])


def credit_paths(paths: Paths) -> CreditPaths:
    """`paths`, which must be those of rates and a credit."""
    if not isinstance(paths, CreditPaths):
        raise InputError(f"a Cva needs a RatesAndCredit, not a {type(paths.model).__name__}")
    return paths
