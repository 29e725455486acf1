"""The quoted instruments of one day, resolved once and shared by every set of values for them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal

import numpy as np

from aad_calibration.curves import CurveQuotes, first_guess
from aad_kernels.arrays import Indices
from aad_models.errors import InputError
from aad_models.rates.swap import Swap
from aad_models.rates.swap_book import SwapBook
from aad_models.rates.swaption_market import SwaptionVols
from aad_risk.conventions import Convention
from aad_risk.dates import Tenor, model_time
from aad_risk.problems import Problems
from aad_risk.quotes import RATES, SWAPTION_VOLS, Quote
from aad_risk.schedules import Scheduler


def _instrument(scheduler: Scheduler, quote: Quote) -> Swap:
    assert quote.tenor is not None
    if quote.instrument in ("ois", "swap"):
        return scheduler.spot_swap(quote.tenor, quote.value)
    days, start = scheduler.days, scheduler.spot
    if isinstance(quote.expiry, Tenor):
        start = days.advance(start, quote.expiry)
    elif quote.expiry:
        start = days.adjust(quote.expiry)
        if start < scheduler.today:
            raise InputError(f"it started on {start}, before the market date; remove it")
    elif quote.tenor[:2] == (0, 1):
        start = days.shift(scheduler.today, 0)
    return scheduler.single_period(start, days.advance(start, quote.tenor), quote.value)


class Instruments:
    """`quotes` in their sorted order, and `positions`: which of them make up each block of sensitivities."""

    def __init__(self, today: date, quotes: Sequence[Quote], conventions: Mapping[str, Convention]) -> None:
        self.today, self.conventions = today, dict(conventions)
        self.quotes = tuple(sorted(quotes, key=lambda quote: quote.place(today)))
        members = defaultdict(list)
        for i, quote in enumerate(self.quotes):
            kinds = {"cds": "quotes", "recovery": "recovery", "cds_option_vol": "option vols"}
            kinds |= dict.fromkeys(RATES, "quotes") | dict.fromkeys(SWAPTION_VOLS, "swaption vols")
            members[f"{quote.curve} {kinds[quote.instrument]}"].append(i)
        self.positions: dict[str, Indices] = {name: np.array(indices) for name, indices in members.items()}
        self.curves: dict[str, CurveQuotes] = {}
        self.last_node: dict[str, float] = {}
        self._vols: dict[str, SwaptionVols] = {}
        problems = Problems()
        for name in self.conventions:
            if f"{name} quotes" in members:
                self._add_curve(name, problems)
        problems.check()

    def block(self, name: str) -> list[Quote]:
        """The quotes of a block."""
        return [self.quotes[i] for i in self.positions.get(name, ())]

    def _add_curve(self, name: str, problems: Problems) -> None:
        scheduler, quotes, swaps = Scheduler(name, self.conventions[name], self.today), self.block(f"{name} quotes"), []
        for quote in quotes:
            with problems.at(str(quote)):
                swaps.append(_instrument(scheduler, quote))
        if len(swaps) == len(quotes):
            with problems.at(""):
                self.curves[name] = CurveQuotes(SwapBook(swaps, [f"{q.label} ({q.source})" for q in quotes]), name=name)
                self.last_node[name] = float(first_guess(self.curves[name]).times[-1])

    def overnight(self, currency: str) -> str:
        """The curve that discounts a currency."""
        found = [n for n in self.curves if self.conventions[n].overnight and self.conventions[n].currency == currency]
        if len(found) != 1:
            has = " and ".join(found) or "none"
            raise InputError(f"discounting needs exactly one {currency} overnight curve, but the market has {has}")
        return found[0]

    def discounting(self, curve: str) -> str:
        """The curve that discounts the swaps on `curve`."""
        if curve not in self.curves:
            raise InputError(
                f"the market has no rate quotes for {curve}; it has {', '.join(self.curves) or 'no curves'}"
            )
        return curve if self.conventions[curve].overnight else self.overnight(self.conventions[curve].currency)

    def swaption_vols(self, curve: str) -> SwaptionVols:
        """The volatility matrix of a curve, which must be full."""
        if curve not in self._vols:
            self._vols[curve] = self._matrix(curve)
        return self._vols[curve]

    def _matrix(self, curve: str) -> SwaptionVols:
        quotes, days = self.block(f"{curve} swaption vols"), self.conventions[curve].days
        if not quotes:
            raise InputError(f"the market has no swaption volatilities for {curve}")
        for quote in quotes:
            if (quote.instrument, quote.shift) != (quotes[0].instrument, quotes[0].shift):
                raise InputError(
                    f"a matrix takes one kind of volatility and one shift, but {quotes[0]} and {quote} differ"
                )
        cells: dict[tuple[float, float], Quote] = {}
        for quote in quotes:
            expiry = days.adjust(quote.expiry.after(self.today)) if isinstance(quote.expiry, Tenor) else quote.expiry
            if expiry < self.today:  # type: ignore[operator]
                raise InputError(f"{quote} has expired; remove it")
            if (other := cells.setdefault((model_time(self.today, expiry), quote.tenor.years), quote)) is not quote:  # type: ignore[arg-type, union-attr]
                raise InputError(f"{other} and {quote} are the same swaption; remove one")
        expiries, tenors = ({cell[axis]: q.key[2 + axis] for cell, q in sorted(cells.items())} for axis in (0, 1))
        holes = [f"{expiries[e]} into {tenors[t]}" for e in expiries for t in tenors if (e, t) not in cells]
        if holes:
            more = f" and {len(holes) - 5} more" if len(holes) > 5 else ""
            raise InputError(f"the {curve} volatility matrix has no quote for {', '.join(holes[:5])}{more}")
        name, order = f"{curve} swaption vols", sorted(range(len(cells)), key=list(cells).__getitem__)
        if order != list(range(len(cells))):
            raise InputError(
                f"the {curve} swaption expiries mix dates and tenors that nearly coincide; use one of the two"
            )
        values = np.reshape([quote.value for quote in quotes], (len(expiries), len(tenors)))
        kind: Literal["normal", "black"] = "normal" if quotes[0].instrument == "swaption_normal_vol" else "black"
        return SwaptionVols(
            np.array(list(expiries)), values, np.array(sorted(tenors)), kind=kind, shift=quotes[0].shift, name=name
        )
