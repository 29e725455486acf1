"""The credit valuation adjustment of a netting set."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.operations import DIVIDE, MULTIPLY
from aad_models import checks
from aad_models.cva.cash_flows import CashFlows, Parts, PathValues
from aad_models.cva.collateral import Collateral, Uncovered
from aad_models.cva.model import CreditPaths
from aad_models.cva.options import option_values
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.rates.swap import Swap, SwapBook
from aad_models.rates.swap_book import Flows, row_labels
from aad_models.rates.swaption import Bermudan, Swaption, position_sign
from aad_models.regression.method import Regression
from aad_models.regression.writer import Expectations
from aad_models.simulation.paths import Paths, by_group
from aad_models.simulation.program import ABSENT, Adjoints, Program


class CvaRows(NamedTuple):
    """The adjustment on each path, the `uncovered` value, its positive `parts`, and their mean on each date."""

    cva: int
    uncovered: Uncovered
    parts: Indices
    exposures: Indices


@dataclass(frozen=True, eq=False)
class Cva(Parametric):
    """(1 - R) Σ_k (S_{k-1} - S_k) D_k V_k⁺ over `times` (years), for swaps, swaptions and Bermudans that are netted.

    Value it under `RatesAndCredit`. The `forward` algorithm has swap values in closed form, and `MonteCarlo()` will do.
    The `backward` one regresses them, on the two factors and the running coupons; it and options need `Regression()`.
    Each trade is held in its entry of `quantities`. Times its sensitivity, that is the trade's share of the total.
    """

    trades: tuple[Swap | Swaption | Bermudan, ...]
    times: Vector
    _: KW_ONLY
    collateral: Collateral | None = None
    algorithm: Literal["forward", "backward"] = "forward"
    quantities: Vector = None  # type: ignore[assignment]
    ids: Sequence[Any] | None = None

    differentiable = ("quantities",)

    def __post_init__(self) -> None:
        trades = checks.items("trades", self.trades)
        checks.settle(
            self,
            trades=trades,
            ids=row_labels(self.ids, trades),
            times=np.union1d(0.0, checks.increasing("times", self.times)),
        )
        checks.settle(
            self,
            quantities=checks.array(
                "quantities", np.ones(len(trades)) if self.quantities is None else self.quantities, 1
            ),
        )
        checks.same_length(trades=trades, quantities=self.quantities)
        checks.choice("algorithm", self.algorithm, ["forward", "backward"])
        checks.instance("collateral", self.collateral, Collateral, type(None))
        checks.count("the number of dates after today", self.times.size - 1, 1, 20_000)
        if np.diff(self.times).min() < 1e-6:
            raise InputError("two of the times are less than a minute apart; remove one")
        for name, trade in zip(self._axes("")[0], trades, strict=True):
            checks.instance(f"trade {name} of a netting set", trade, Swap, Swaption, Bermudan)

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.ids or (),)

    @cached_property
    def options(self) -> dict[int, Bermudan]:
        """The trades that are options, by position."""
        return {
            i: t if isinstance(t, Bermudan) else t.as_bermudan
            for i, t in enumerate(self.trades)
            if not isinstance(t, Swap)
        }

    @cached_property
    def _books(self) -> list[SwapBook]:
        swaps = {i: trade for i, trade in enumerate(self.trades) if isinstance(trade, Swap)}
        groups = (
            [i for i in swaps if swaps[i].curve == curve]
            for curve in dict.fromkeys(swap.curve for swap in swaps.values())
        )
        return [SwapBook((swaps[i] for i in group), group) for group in groups]

    def dates(self, model: Any) -> Vector:
        dates = np.unique(np.concatenate([self.times, *(option.exercise_times for option in self.options.values())]))
        return dates[np.diff(dates, prepend=-1.0) > 1e-9]

    def payoff(self, paths: Paths) -> int:
        return self.rows(paths).cva

    def rows(self, paths: Paths) -> CvaRows:
        """Write the adjustment into the paths' program."""
        if not isinstance(paths, CreditPaths):
            raise InputError(f"a Cva needs a RatesAndCredit, not a {type(paths.model).__name__}")
        if (self.options or self.algorithm == "backward") and not isinstance(paths.method, Regression):
            raise InputError("options in a netting set, and the backward algorithm, need Regression()")
        if paths.method.smoothing:
            raise InputError("the exposure's kink is not rounded; leave out the method's smoothing")
        program, credit, steps = paths.program, paths.model.credit, paths.steps(self.times)
        deflators = paths.deflators(paths.times)
        values, paid = self._swap_values(paths, deflators)
        for i, option in self.options.items():
            own = option_values(
                paths,
                Expectations(paths, deflators),
                option,
                self.times,
                deflators,
                bool(self.collateral),
            )
            for into, parts in zip((values, paid), own, strict=True):
                for rows, row in zip(into, self._held(program, i, position_sign(option.position), parts), strict=True):
                    rows.append(row)
        net = np.array([program.sum([(row, 1.0) for row in rows]) for rows in values])
        uncovered = Uncovered.certain(net)
        if self.collateral:
            kept = program.linear(np.column_stack([net, program.linear(_padded(paid), 1.0)]), np.array([1.0, -1.0]))
            uncovered = self.collateral.uncovered(program, self.times, net, kept, deflators[steps])
        positive, survival = uncovered.parts(program, 1.0), paths.survival[steps]
        exposures = uncovered.mean(program, positive)
        defaults = program.linear(np.column_stack([survival[:-1], survival[1:]]), np.array([1.0, -1.0]), lazy=True)
        loss = program.linear(program.binary(MULTIPLY, defaults, exposures[1:])[None], 1.0)

        def recovery_b(adjoints: Adjoints, gradient: Gradient) -> None:
            gradient[credit.recovery_name] -= adjoints.loadings[:, 0]

        adjustment = program.linear(loss[None], np.array([1.0 - credit.recovery]), 0.0, recovery_b)
        return CvaRows(int(adjustment[0]), uncovered, positive, exposures)

    def _held(self, program: Program, trade: int, sign: float, parts: Parts) -> list[int]:
        def reverse(adjoints: Adjoints, gradient: Gradient) -> None:
            gradient["quantities"][:, trade] += sign * adjoints.loadings.sum(axis=(1, 2))

        return program.linear(_padded(parts), np.array([sign * self.quantities[trade]]), 0.0, reverse).tolist()  # type: ignore[no-any-return]

    def _cash_flows(self, paths: CreditPaths, book: SwapBook) -> CashFlows:
        flows, owner = Flows(paths.model.curve, book), np.array(book.ids, np.int64)[book.flow_owner]

        def amounts_b(seeds: Matrix, gradient: Gradient) -> None:
            gradient["quantities"] += by_group(seeds * flows.amounts, owner, len(self.trades))
            flows.reverse(seeds * self.quantities[owner], gradient)

        return CashFlows.of(book, flows.amounts * self.quantities[owner], amounts_b)

    def _swap_values(self, paths: CreditPaths, deflators: Indices) -> tuple[Parts, Parts]:
        """The swaps' value on each date and, if it is needed, the part that is paid by the next."""
        nothing = [list[int]() for _ in self.times]
        if not self._books:
            return nothing, [[] for _ in self.times]
        valued = PathValues(
            paths, CashFlows.joined([self._cash_flows(paths, book) for book in self._books]), self.times, deflators
        )
        if self.algorithm == "forward":
            return valued.whole(), valued.next_paid() if self.collateral else nothing
        program, expectations = paths.program, Expectations(paths, deflators)
        paid, running, times = valued.next_paid(), valued.fixings(), self.times.tolist()
        values = [list(rows) for rows in paid]
        for k in range(len(times) - 2, -1, -1):
            if values[k + 1]:
                later, fixing = (program.sum([(row, 1.0) for row in rows]) for rows in (values[k + 1], running[k]))
                target = program.pair(DIVIDE, later, expectations.deflator(times[k]))
                regressors = paths.states(times[k]) + [fixing] * bool(running[k])
                fitted = expectations.fitted(target, times[k + 1], times[k], regressors)
                values[k].append(expectations.deflated(fitted, times[k]))
        return values, paid


def _padded(parts: Parts) -> Indices:
    width = max(map(len, parts))
    return np.array([rows + [ABSENT] * (width - len(rows)) for rows in parts], np.int64).reshape(len(parts), width)
