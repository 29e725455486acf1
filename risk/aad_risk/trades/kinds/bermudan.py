"""Bermudan swaptions."""

from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np

from aad_calibration.fit import Fit
from aad_calibration.step_vols import calibrate_hull_white
from aad_calibration.swaptions import SwaptionQuotes
from aad_kernels.arrays import Indices
from aad_models.parameters import Parametric
from aad_models.pde.method import Pde
from aad_models.rates.swaption import Bermudan, Position, Swaption, SwaptionBook
from aad_risk.dates.schedules import Schedules, schedules
from aad_risk.market.fits.rate_curve import curve_node
from aad_risk.market.fits.vol_matrix import swaption_model, vols_node
from aad_risk.market.graph import Fits
from aad_risk.market.legs import SwapLegs
from aad_risk.support.arrow import Mask
from aad_risk.trades.kind import FLAT_SMILE, Assumptions
from aad_risk.trades.kinds.on_index import OnIndex


class Bermudans(OnIndex):
    """Exercisable the spot lag before each fixed period that is still to start. Each has its own calibration."""

    name = "bermudan"
    spellings = "bermudanswaption"
    is_option = True
    ending = "expired on {}; if exercised, book the swap"
    simulated = True
    batch_size = 1

    @cached_property
    def _periods(self) -> Schedules:
        return schedules(self.index.calendar, self.terms, self.index.convention.fixed_months)

    @cached_property
    def _callable(self) -> Schedules:
        """The fixed periods whose exercise date has not passed."""
        return self._periods.only(self.index.notice(self._periods.start) >= self.today)

    def last_days(self) -> Indices:
        last_exercise = self.index.notice(self._periods.start[self._periods.offsets[1:] - 1])
        return np.where(last_exercise < self.today, last_exercise, 0)

    def legs(self, rows: Indices) -> SwapLegs:
        return self.index.legs(self.terms.take(rows), self._callable.start[self._callable.offsets[rows]])

    def contracts(self, rows: Indices) -> list[Bermudan | Swaption]:
        offsets = self._callable.offsets
        contracts: list[Bermudan | Swaption] = []
        for row, swap in zip(rows.tolist(), self.swaps(rows), strict=True):
            times = self.index.times(self.index.notice(self._callable.start[offsets[row] : offsets[row + 1]]))
            position: Position = "short" if self.trades.short[row] else "long"
            # With only today's exercise left there is no volatility to fit.
            contracts.append(
                Bermudan(swap, times, position=position) if times[-1] else Swaption(swap, 0.0, position=position)
            )
        return contracts

    def product(self, rows: Indices) -> Bermudan | Swaption:
        return self.contracts(rows)[0]

    def products(self, rows: Indices) -> Iterator[tuple[Indices, object]]:
        return zip(rows[:, None], self.contracts(rows), strict=True)

    def passes_exercise(self, day: int) -> Mask:
        early = self._callable.only(self.index.notice(self._callable.start) < day)
        return np.diff(early.offsets) > 0

    @classmethod
    def model(
        cls, product: object, fits: Fits, curve: str, assumptions: Assumptions
    ) -> tuple[Fit[Parametric], Pde | None]:
        if not isinstance(product, Bermudan):
            return swaption_model(fits, curve), None
        vols = fits[vols_node(curve)].model
        # Hull-White is normal, so if it were fitted to Black quotes at the money it would miss them at other strikes.
        quotes = SwaptionQuotes(cast(SwaptionBook, product.coterminals()), vols, own_strikes=vols.kind == "black")
        return calibrate_hull_white(fits[curve_node(curve)], quotes, assumptions.reversion), Pde()

    @classmethod
    def remarks(cls, assumptions: Assumptions) -> list[str]:
        return [
            FLAT_SMILE,
            f"Bermudans use Hull-White with a mean reversion of {assumptions.reversion * 100:g}%, fitted to their "
            "co-terminal swaptions; their risk includes that fit.",
        ]
