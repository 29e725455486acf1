"""At-the-money volatilities by expiry and tenor, of a curve's swaptions or of a credit's options."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from aad_calibration.fit import Fit
from aad_kernels.arrays import Vector
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_models.rates.swap import Swap
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.rates.swaption_columns import SwaptionColumns
from aad_models.rates.swaption_market import SwaptionMarket, SwaptionVols
from aad_risk.dates.calendars import Calendar
from aad_risk.dates.days import Tenor, day_column, day_number
from aad_risk.market.fits.rate_curve import curve_node
from aad_risk.market.graph import Fits, Fitter, Hedges, Instruments, Node
from aad_risk.market.quotes import Quote
from aad_risk.support.text import MOST_NAMED


def vols_block(curve: str) -> str:
    """The name of the sensitivities to a curve's or a credit's volatilities."""
    return f"{curve} vols"


def _expiry_day(expiry: Tenor | date | None, today: date, calendar: Calendar) -> int:
    assert expiry is not None
    return int(calendar.adjust(day_column(expiry.after(today)))[0]) if isinstance(expiry, Tenor) else day_number(expiry)


def _cells(quotes: Sequence[Quote], today: date, calendar: Calendar) -> dict[tuple[int, float], Quote]:
    """The quotes by their day of expiry and their tenor in years."""
    days = {expiry: _expiry_day(expiry, today, calendar) for expiry in {quote.expiry for quote in quotes}}
    cells: dict[tuple[int, float], Quote] = {}
    for quote in quotes:
        if (quote.kind, quote.shift) != (quotes[0].kind, quotes[0].shift):
            raise InputError(f"a matrix takes one kind of volatility and one shift, but {quotes[0]} and {quote} differ")
        if days[quote.expiry] < day_number(today):
            raise InputError(f"{quote} has expired; remove it")
        if (other := cells.setdefault((days[quote.expiry], quote.length.years), quote)) is not quote:
            raise InputError(f"{other} and {quote} are the same option; remove one")
    return cells


class VolMatrix(Fitter[SwaptionVols]):
    """The quotes as they stand, which must fill the matrix."""

    def __init__(self, instruments: Instruments, name: str) -> None:
        super().__init__(instruments, name)
        self._instruments = instruments
        is_curve = name in instruments.curves
        calendar = instruments.conventions[name if is_curve else instruments.discounting(name)].days
        if not (quotes := instruments.block(vols_block(name))):
            raise InputError(f"the market has no {'swaption' if is_curve else 'CDS option'} volatilities for {name}")
        self.members = instruments.positions[vols_block(name)]
        self._cells = _cells(quotes, instruments.today, calendar)
        expiries = {day: quote.expiry for (day, _), quote in sorted(self._cells.items())}
        tenors = {years: quote.tenor for (_, years), quote in sorted(self._cells.items())}
        if holes := [f"{expiries[e]} into {tenors[t]}" for e in expiries for t in tenors if (e, t) not in self._cells]:
            more = f" and {len(holes) - MOST_NAMED} more" if len(holes) > MOST_NAMED else ""
            raise InputError(f"the {name} volatility matrix has no quote for {', '.join(holes[:MOST_NAMED])}{more}")
        if list(self._cells) != sorted(self._cells):
            raise InputError(f"the {name} expiries mix dates and tenors that nearly coincide; use one of the two")
        self._vols = SwaptionVols(
            (np.array(list(expiries)) - day_number(instruments.today)) / 365.0,
            np.reshape([quote.value for quote in quotes], (len(expiries), len(tenors))),
            np.array(sorted(tenors)),
            kind=quotes[0].kind.formula or "normal",
            shift=quotes[0].shift,
            name=vols_block(name),
        )

    def fit(self, values: Vector, fits: Fits, near: Parametric | None) -> Fit[SwaptionVols]:
        return Fit(replace(self._vols, values=values[self.members].reshape(self._vols.values.shape)))

    def swaptions(self) -> SwaptionBook:
        """A payer swaption, with no strike yet, for each volatility of a rate curve that expires after today."""
        index = self._instruments.index(self.name)
        live = {cell: quote for cell, quote in self._cells.items() if cell[0] > index.today}
        expiries = np.array([day for day, _ in live], np.int64)
        starts = index.calendar.shift(expiries, index.convention.spot_lag)
        legs = index.quoted_swaps(starts, [quote.length for quote in live.values()])
        swaps = (Swap(*pair, 0.0, curve=self.name) for pair in legs.pairs(index.convention.overnight))
        return SwaptionBook(
            map(Swaption, swaps, index.times(expiries).tolist()),
            [f"{quote.expiry} into {quote.tenor}" for quote in live.values()],
        )

    @property
    def hedge_needs(self) -> tuple[Node[Parametric], ...]:
        return curve_node(self.name), vols_node(self.name)

    def hedges(self, values: Vector, fits: Fits) -> Hedges:
        book = self.swaptions()
        curves = fits[curve_node(self.name)]
        struck = book.swaps.struck_at(book.swaps.par_rates(curves.model))
        return Hedges(
            self.members[-book.expiry.size :],
            SwaptionColumns(struck, book.expiry, book.tenor, book.sign),
            swaption_model(fits, self.name),
        )


def vols_node(name: str) -> Node[SwaptionVols]:
    """The node of a curve's or a credit's volatilities."""
    return Node(VolMatrix, name)


def swaption_model(fits: Fits, curve: str) -> Fit[SwaptionMarket]:
    """What values a curve's European swaptions."""
    curves = fits[curve_node(curve)]
    return Fit.of(SwaptionMarket(curves.model, fits[vols_node(curve)].model), curves)
