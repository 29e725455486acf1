"""One floating leg, with a spread, against another."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.curves import curves_of
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric, Piecewise
from aad_models.rates.swap import Leg, Swap
from aad_models.rates.swap_book import Legs, SwapColumns
from aad_models.valuation import ClosedForm


class BasisSwapColumns:
    """Each is the swap `second`, whose fixed leg is the spread, less the floating leg of the swap `first`.

    value = position (second floating - first floating - spread · annuity)
    """

    def __init__(self, first: SwapColumns, second: SwapColumns) -> None:
        self._first = first
        self._second = second

    def closed_form(self, model: Parametric) -> ClosedForm:
        position = self._second.position
        second = self._second.closed_form(model)
        first = Legs(curves_of(model), self._first)

        def reverse(gradient: Gradient) -> None:
            second.reverse(gradient)
            first.reverse(gradient, floating_b=-position)

        return ClosedForm(second.values - position * first.floating, reverse, second.rows)

    def par_rates(self, model: Parametric) -> Vector:
        """The spread at which each swap is worth nothing."""
        return self._second.par_rates(model) - self._first.par_rates(model)


@dataclass(frozen=True, eq=False)
class BasisSwap:
    """The `first` leg plus a `spread` (decimal) against the `second` leg, on the indices of the two named `curves`.

    `side` says whether we `pay` or `receive` the first leg. `notional` and `notional_schedule` are as for a `Swap`.
    """

    first: Leg
    second: Leg
    spread: float
    _: KW_ONLY
    curves: tuple[str, str]
    side: Literal["pay", "receive"] = "pay"
    notional: float = 1.0
    notional_schedule: Piecewise | None = None
    _columns: BasisSwapColumns = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.instance("first", self.first, Leg)
        checks.instance("second", self.second, Leg)
        curves = checks.items("curves", self.curves)
        if len(curves) != 2:
            raise InputError(f"curves must name the index of each of the two legs, but holds {len(curves)} names")
        spread = checks.number("spread", self.spread)
        books = [
            Swap(
                self.first,
                leg,
                spread,
                side=self.side,
                notional=self.notional,
                curve=curve,
                notional_schedule=self.notional_schedule,
            ).book
            for leg, curve in zip((self.first, self.second), curves, strict=True)
        ]
        checks.settle(self, spread=spread, curves=curves, _columns=BasisSwapColumns(*books))

    def closed_form(self, model: Parametric) -> ClosedForm:
        return self._columns.closed_form(model)._replace(rows=None)

    def par_rate(self, model: Parametric) -> float:
        """The spread at which the swap is worth nothing."""
        return float(self._columns.par_rates(model)[0])
