"""Caps and floors."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.swap import Leg, Swap, regular_dates
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.simulation.paths import Paths
from aad_models.valuation import ClosedForm


@dataclass(frozen=True, eq=False)
class Cap:
    """A `cap` or `floor` at `strike` (decimal) on a rate that is fixed at the start of each period of `leg`."""

    leg: Leg
    strike: float
    _: KW_ONLY
    kind: Literal["cap", "floor"] = "cap"
    notional: float = 1.0
    curve: str | None = None

    def __post_init__(self) -> None:
        checks.instance("curve", self.curve, str, type(None))
        checks.instance("leg", self.leg, Leg)
        checks.choice("kind", self.kind, ["cap", "floor"])
        checks.time("the start of the first caplet", self.leg.start[0])
        checks.settle(
            self, strike=checks.number("strike", self.strike), notional=checks.positive("notional", self.notional)
        )

    @classmethod
    def regular(
        cls,
        start: float,
        end: float,
        strike: float,
        *,
        frequency: int = 4,
        kind: Literal["cap", "floor"] = "cap",
        notional: float = 1.0,
        curve: str | None = None,
    ) -> "Cap":
        """A cap from `start` to `end` (years), with `frequency` equal periods a year and no calendar."""
        dates = regular_dates(start, end, frequency)
        return cls(Leg(dates[:-1], dates[1:]), strike, kind=kind, notional=notional, curve=curve)

    @cached_property
    def caplets(self) -> SwaptionBook:
        """Each period as a swaption."""
        periods = map(Leg, self.leg.start, self.leg.end, self.leg.payment, self.leg.accrual)
        side: Literal["pay", "receive"] = "pay" if self.kind == "cap" else "receive"
        swaps = (Swap(each, each, self.strike, side=side, notional=self.notional, curve=self.curve) for each in periods)
        return SwaptionBook(map(Swaption, swaps))

    def closed_form(self, model: Parametric) -> ClosedForm:
        values, reverse_each, _ = self.caplets.closed_form(model)

        def reverse(gradient: Gradient) -> None:
            reverse_each(rows := {name: np.zeros((values.size, matrix.shape[1])) for name, matrix in gradient.items()})
            for name, matrix in rows.items():
                gradient[name] += matrix.sum(axis=0)

        return ClosedForm(values.sum(keepdims=True), reverse)

    def dates(self, model: Parametric) -> Vector:
        return self.caplets.expiry

    def payoff(self, paths: Paths) -> int:
        return self.caplets.total_payoff(paths, np.ones(self.caplets.expiry.size))
