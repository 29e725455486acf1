"""The quoted instruments of one day, resolved once and shared by every set of values for them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Literal

import numpy as np

from aad_calibration.curves import CurveQuotes, first_guess
from aad_calibration.hazard import CdsQuotes
from aad_kernels.arrays import Indices
from aad_models.credit.models import recovery_block
from aad_models.errors import InputError
from aad_models.rates.swap import Swap, SwapBook
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.rates.swaption_market import SwaptionVols
from aad_risk.conventions import Convention
from aad_risk.credits import credit_quotes
from aad_risk.dates import Tenor, model_time
from aad_risk.problems import Problems
from aad_risk.quotes import RATES, SWAPTION_VOLS, Quote
from aad_risk.schedules import Scheduler

_BLOCKS = dict.fromkeys((*RATES, "cds"), "quotes") | dict.fromkeys((*SWAPTION_VOLS, "cds_option_vol"), "vols")


def _instrument(scheduler: Scheduler, quote: Quote) -> Swap:
    assert quote.tenor is not None
    if quote.instrument in ("ois", "swap"):
        return scheduler.par_swap(scheduler.spot, quote.tenor, quote.value)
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
            members[
                recovery_block(quote.curve)
                if quote.instrument == "recovery"
                else f"{quote.curve} {_BLOCKS[quote.instrument]}"
            ].append(i)
        self.positions: dict[str, Indices] = {name: np.array(indices) for name, indices in members.items()}
        self.curves: dict[str, CurveQuotes] = {}
        self.last_node: dict[str, float] = {}
        self._vols: dict[str, SwaptionVols] = {}
        self._credits: dict[str, CdsQuotes] = {}
        self._credit_names = {quote.curve.casefold(): quote.curve for quote in self.quotes if quote.instrument == "cds"}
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

    def discounting(self, name: str) -> str:
        """The curve that discounts the trades on a rate curve or a credit."""
        if self._credit_names.get(name.casefold()) == name:
            currencies = {quote.currency for quote in self.block(f"{name} quotes")} - {""}
            currencies = currencies or {self.conventions[curve].currency for curve in self.curves}
            if len(currencies) != 1:
                raise InputError(
                    f"the credit {name} needs one currency in the market's currency column, and a rate curve in it"
                )
            return self.overnight(currencies.pop())
        if name not in self.curves:
            raise InputError(
                f"the market has no rate quotes for {name}; it has {', '.join(self.curves) or 'no curves'}"
            )
        return name if self.conventions[name].overnight else self.overnight(self.conventions[name].currency)

    def currency(self, name: str) -> str:
        """That of a rate curve or a credit."""
        return self.conventions[self.discounting(name)].currency

    def credit_named(self, text: str) -> str:
        """The credit that `text` names, in any letter case."""
        if (name := self._credit_names.get(text.casefold())) is None:
            known = ", ".join(list(self._credit_names.values())[:10]) or "no credits"
            raise InputError(f"the market has no CDS quotes for {text}; it has {known}")
        return name

    def credit(self, name: str) -> CdsQuotes:
        """The spreads and the recovery of a credit."""
        if name not in self._credits:
            self._credits[name] = credit_quotes(
                self.today, name, self.block(f"{name} quotes"), self.block(recovery_block(name))
            )
        return self._credits[name]

    def option_vols(self, name: str) -> SwaptionVols:
        """The volatility matrix of a curve's swaptions or of a credit's options. It must be full."""
        if name not in self._vols:
            self._vols[name] = self._matrix(name)
        return self._vols[name]

    def swaptions(self, curve: str) -> SwaptionBook:
        """A payer swaption, with no strike yet, for each volatility of a curve that expires after today."""
        vols, scheduler = self.option_vols(curve), Scheduler(curve, self.conventions[curve], self.today)
        swaptions, labels = [], []
        for quote, expiry in zip(
            self.block(f"{curve} vols"), np.repeat(vols.expiries, vols.values.shape[1]).tolist(), strict=True
        ):
            if expiry > 0.0 and quote.tenor:
                start = scheduler.convention.spot(self.today + timedelta(round(365 * expiry)))
                swaptions.append(Swaption(scheduler.par_swap(start, quote.tenor, 0.0), expiry))
                labels.append(f"{quote.expiry} into {quote.tenor}")
        return SwaptionBook(swaptions, labels)

    def _matrix(self, curve: str) -> SwaptionVols:
        name, days = f"{curve} vols", self.conventions[curve if curve in self.curves else self.discounting(curve)].days
        if not (quotes := self.block(name)):
            raise InputError(
                f"the market has no {'swaption' if curve in self.curves else 'CDS option'} volatilities for {curve}"
            )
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
                raise InputError(f"{other} and {quote} are the same option; remove one")
        expiries, tenors = ({cell[axis]: q.key[2 + axis] for cell, q in sorted(cells.items())} for axis in (0, 1))
        holes = [f"{expiries[e]} into {tenors[t]}" for e in expiries for t in tenors if (e, t) not in cells]
        if holes:
            more = f" and {len(holes) - 5} more" if len(holes) > 5 else ""
            raise InputError(f"the {curve} volatility matrix has no quote for {', '.join(holes[:5])}{more}")
        order = sorted(range(len(cells)), key=list(cells).__getitem__)
        if order != list(range(len(cells))):
            raise InputError(f"the {curve} expiries mix dates and tenors that nearly coincide; use one of the two")
        values = np.reshape([quote.value for quote in quotes], (len(expiries), len(tenors)))
        kind: Literal["normal", "black"] = "normal" if quotes[0].instrument == "swaption_normal_vol" else "black"
        return SwaptionVols(
            np.array(list(expiries)), values, np.array(sorted(tenors)), kind=kind, shift=quotes[0].shift, name=name
        )
