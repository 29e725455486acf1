"""The quotes of one day, and the models that are fitted to them."""

import datetime
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from aad_calibration.curves import bootstrap
from aad_calibration.fit import Fit
from aad_calibration.hazard import bootstrap_hazard
from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models import checks
from aad_models.credit.models import Credit
from aad_models.curves import Curves
from aad_models.parameters import Parametric
from aad_models.rates.swaption_market import SwaptionVols
from aad_models.sensitivities import Sensitivities
from aad_risk.instruments import Instruments

if TYPE_CHECKING:
    import pandas as pd

BASIS_POINT = 1e-4
QUOTE_COLUMNS = ("curve", "instrument", "expiry", "tenor")
Quoted = TypeVar("Quoted", bound=Parametric)


class Market:
    """One day's quotes; `read_market` makes one. A model is fitted when it is first needed, and then kept.

    `values` holds each quote as a decimal, in the order of `quotes`. For a future it is the rate.
    """

    def __init__(self, instruments: Instruments, values: Vector | None = None) -> None:
        self.instruments = instruments
        self.values = np.array([quote.value for quote in instruments.quotes]) if values is None else values
        self.values.flags.writeable = False
        self._fits: dict[Any, Fit[Any]] = {}

    @property
    def date(self) -> datetime.date:
        """The market date."""
        return self.instruments.today

    @property
    def quotes(self) -> "pd.DataFrame":
        """One row a quote: curve, instrument, expiry, tenor and value."""
        import pandas as pd

        keys = [quote.key for quote in self.instruments.quotes]
        return pd.DataFrame(keys, columns=list(QUOTE_COLUMNS)).assign(value=self.values)

    def with_values(self, values: ArrayLike) -> "Market":
        """The same instruments at new `values`. No schedule is resolved again."""
        checked = checks.array("values", values, 1)
        checks.same_length(values=checked, quotes=self.values)
        return Market(self.instruments, checked)

    def curves(self, name: str) -> Fit[Curves]:
        """The bootstrapped curve called `name`, with the one that discounts it."""
        if name not in self._fits:
            checks.choice("the curve", name, self.instruments.curves)
            discounting, quotes = self.instruments.discounting(name), self._current(self.instruments.curves[name])
            self._fits[name] = bootstrap(quotes) if name == discounting else bootstrap(self.curves(discounting), quotes)
        return self._fits[name]

    def credit(self, name: str) -> Fit[Credit]:
        """The bootstrapped hazard curve of the credit called `name`, with its recovery and its discount curve."""
        name = self.instruments.credit_named(name)
        if (name, "credit") not in self._fits:
            curves = self.curves(self.instruments.discounting(name))
            self._fits[name, "credit"] = bootstrap_hazard(curves, self._current(self.instruments.credit(name)))
        return self._fits[name, "credit"]

    def vols(self, name: str) -> SwaptionVols:
        """The at-the-money volatility matrix of the rate curve or the credit called `name`."""
        self.instruments.discounting(name)
        return self._current(self.instruments.option_vols(name))

    def _current(self, quoted: Quoted) -> Quoted:
        """`quoted` at this market's values."""
        positions, blocks = self.instruments.positions, quoted.blocks()
        return quoted._replaced(
            {n: self.values[positions[n]].reshape(b.values.shape) for n, b in blocks.items() if n in positions}
        )

    def ladder_rows(self, risk: Sensitivities) -> tuple[Indices, Matrix]:
        """The quotes that `risk` is to, and its rows for a rise of one basis point in each."""
        positions = self.instruments.positions
        names = [name for name in positions if name in risk]
        ladders = np.concatenate([risk.gradient[name] for name in names], axis=1)
        ladders *= BASIS_POINT
        return np.concatenate([positions[name] for name in names]), ladders

    def __repr__(self) -> str:
        curves = dict.fromkeys(quote.curve for quote in self.instruments.quotes)
        return f"Market({self.date}, {self.values.size} quotes on {', '.join(curves)})"

    def _repr_html_(self) -> str:
        return f"<p>Market of {self.date}</p>{self.quotes.to_html(max_rows=20)}"
