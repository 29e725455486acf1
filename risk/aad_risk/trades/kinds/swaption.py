"""European swaptions."""

import numpy as np

from aad_calibration.fit import Fit
from aad_kernels.arrays import Indices
from aad_models.parameters import Parametric
from aad_models.rates.swaption import Swaption
from aad_models.rates.swaption_columns import SwaptionColumns, in_whole_months
from aad_risk.market.fits.vol_matrix import swaption_model
from aad_risk.market.graph import Fits
from aad_risk.trades.kind import FLAT_SMILE, Assumptions
from aad_risk.trades.kinds.on_index import OnIndex


class Swaptions(OnIndex):
    """Physically settled, and expiring the spot lag before the swap starts."""

    name = "swaption"
    spellings = "european europeanswaption"
    is_option = True
    ending = "expired on {}; if exercised, book the swap"
    simulated = True

    def settle(self) -> None:
        self.faults.add(
            self.trades.start.mask(lambda start: start is None),
            "a swaption needs a start: the swap's first day, or the time to expiry as in 2Y",
        )
        super().settle()

    def _expiries(self, rows: Indices | slice) -> Indices:
        return self.index.notice(self.index.calendar.adjust(self.start[rows]))

    def last_days(self) -> Indices:
        expiries = self._expiries(slice(None))
        return np.where(expiries < self.today, expiries, 0)

    def product(self, rows: Indices) -> SwaptionColumns:
        legs = self.legs(rows)
        fixed = legs.fixed
        tenors = in_whole_months(fixed.end[fixed.offsets[1:] - 1] - fixed.start[fixed.offsets[:-1]])
        expiries = self.index.times(self._expiries(rows))
        return SwaptionColumns(self.swap_columns(legs, rows), expiries, tenors, self.holding[rows])

    def contracts(self, rows: Indices) -> list[Swaption]:
        terms = zip(self.swaps(rows), self.index.times(self._expiries(rows)), self.trades.short[rows], strict=True)
        return [Swaption(swap, expiry, position="short" if short else "long") for swap, expiry, short in terms]

    @classmethod
    def model(cls, product: object, fits: Fits, curve: str, assumptions: Assumptions) -> tuple[Fit[Parametric], None]:
        return swaption_model(fits, curve), None

    @classmethod
    def remarks(cls, assumptions: Assumptions) -> list[str]:
        return [FLAT_SMILE]
