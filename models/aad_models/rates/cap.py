"""Caps and floors."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.caplets import CapColumns, CapMarket, compounded_variance_times
from aad_models.rates.swap import Leg, Swap, end_to_end, regular_dates
from aad_models.rates.swap_book import offsets_and_owners, row_labels
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.simulation.paths import Paths
from aad_models.valuation import ClosedForm


@dataclass(frozen=True, eq=False)
class Cap:
    """A `cap` or `floor` at `strike` (decimal) on the rate of each period of `leg`, from the index `curve`.

    A term rate is fixed at its period's start. Under a `CapMarket` the leg may also be `compounded`, or have started.
    """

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
        if self.leg.known_until[0] == self.leg.start[0]:
            # With no fixings, it must not have started.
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
        if isinstance(model, CapMarket):
            return CapBook([self]).closed_form(model)._replace(rows=None)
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


def _variance_times(leg: Leg) -> Vector:
    times = compounded_variance_times(leg.start, leg.end) if leg.compounded else np.maximum(leg.start, 0.0)
    return np.where(leg.known_until < leg.end, times, 0.0)


class CapBook(CapColumns):
    """`caps` on one index, named by `ids`. Under a `CapMarket`, one pass gives a value and a ladder for each."""

    def __init__(self, caps: Iterable[Cap], ids: Iterable[object] | None = None) -> None:
        self.caps: tuple[Cap, ...] = checks.items("the caps", caps)
        labels = row_labels(ids, self.caps)
        for cap in self.caps:
            checks.instance("each trade of a CapBook", cap, Cap)
        if len(names := {cap.curve for cap in self.caps}) > 1:
            raise InputError(f"a book holds caps on one curve, but these are on {', '.join(sorted(map(str, names)))}")
        legs = [cap.leg for cap in self.caps]
        super().__init__(
            end_to_end(legs, offsets_and_owners([leg.start.size for leg in legs])[0]),
            np.concatenate([_variance_times(leg) for leg in legs]),
            np.array([cap.strike for cap in self.caps]),
            np.array([1.0 if cap.kind == "cap" else -1.0 for cap in self.caps]),
            np.array([cap.notional for cap in self.caps]),
            names.pop(),
            labels,
        )
