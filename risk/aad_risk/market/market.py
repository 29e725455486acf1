"""The quotes of one day, and the models that are fitted to them."""

import datetime
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from aad_calibration.fit import Fit
from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models import checks
from aad_models.credit.models import Credit
from aad_models.curves import Curves
from aad_models.errors import warn
from aad_models.parameters import Parametric
from aad_models.rates.caplets import CapMarket
from aad_models.rates.swaption_market import SwaptionMarket, SwaptionVols
from aad_models.sensitivities import Sensitivities
from aad_risk.market.fits.cap_strip import caps_node
from aad_risk.market.fits.hazard_curve import credit_node
from aad_risk.market.fits.rate_curve import curve_node
from aad_risk.market.fits.vol_matrix import swaption_model, swaption_needs, vols_node
from aad_risk.market.fixings import Fixings
from aad_risk.market.graph import Asked, Fits, Instruments, Node
from aad_risk.market.quotes import BASIS_POINT

if TYPE_CHECKING:
    import pandas as pd


class Market:
    """One day's quotes; `read_market` makes one. A model is fitted when it is first needed, and then kept.

    `values` holds each quote as a decimal, in the order of `quotes`. For a future it is the rate. `notes` are what
    was said of its files, and go into every report.
    """

    def __init__(self, instruments: Instruments, values: Vector | None = None, notes: Sequence[str] = ()) -> None:
        self.instruments = instruments
        self.values = instruments.quoted_values() if values is None else values
        self.values.flags.writeable = False
        self.notes = notes
        self._fits: dict[Node[Parametric], Fit[Parametric]] = {}
        self._before_moving: Market | None = None

    @property
    def date(self) -> datetime.date:
        """The market date."""
        return self.instruments.today

    @property
    def quotes(self) -> "pd.DataFrame":
        """One row a quote: curve, instrument, expiry, tenor, any strike, and value."""
        import pandas as pd

        return pd.DataFrame(self.instruments.keys, columns=list(self.instruments.key_columns)).assign(value=self.values)

    def with_values(self, values: ArrayLike) -> "Market":
        """The same instruments at new `values`. No schedule is resolved again."""
        checked = checks.array("values", values, 1)
        checks.same_length(values=checked, quotes=self.values)
        return Market(self.instruments, checked, self.notes)

    def moved(self, moves: Vector) -> "Market":
        """The market after small `moves`. It shares the fits that they leave alone, and starts the others from ours."""
        market = Market(self.instruments, self.values + moves, self.notes)
        market._before_moving = self
        return market

    def with_fixings(self, fixings: Fixings) -> "Market":
        """The market with a past for its quotes that have started, if it has any and was read with none."""
        old = self.instruments
        if old.fixings is not None or not old.has_started_quotes or not fixings.rates:
            return self
        return Market(old.on(old.today, old.quotes, fixings), self.values, self.notes)

    def fit(self, node: Node[Asked]) -> Fit[Asked]:
        """The model at a node of the graph."""
        if node not in self._fits:
            self._fits[node] = self._fitted(node)
        return cast(Fit[Asked], self._fits[node])

    def _fitted(self, node: Node[Parametric]) -> Fit[Parametric]:
        near = None
        if (before := self._before_moving) is not None:
            quotes = self.instruments.quotes_behind(node)
            if np.array_equal(self.values[quotes], before.values[quotes]):
                return before.fit(node)
            near = before.fit(node).model
        fitter = self.instruments.fitter(node)
        return fitter.fit(self.values, self.fits(fitter.needs), near)

    def fits(self, nodes: Iterable[Node[Parametric]]) -> Fits:
        """The models at these nodes."""
        return Fits(nodes, self.fit)

    def curves(self, name: str) -> Fit[Curves]:
        """The bootstrapped curve called `name`, with the one that discounts it."""
        checks.choice("the curve", name, self.instruments.curves)
        return self.fit(curve_node(name))

    def credit(self, name: str) -> Fit[Credit]:
        """The bootstrapped hazard curve of the credit called `name`, with its recovery and its discount curve."""
        return self.fit(credit_node(self.instruments.credit_named(name)))

    def vols(self, name: str) -> SwaptionVols:
        """The at-the-money volatility matrix of the rate curve or the credit called `name`."""
        self.instruments.discounting(name)
        return self.fit(vols_node(name)).model

    def swaptions(self, name: str) -> Fit[SwaptionMarket]:
        """What values the European swaptions on the curve called `name`: with `SabrVols`, if it has a smile."""
        checks.choice("the curve", name, self.instruments.curves)
        return swaption_model(self._fits_with_warnings(swaption_needs(name)), name)

    def caps(self, name: str) -> Fit[CapMarket]:
        """What values the caps and floors on the curve called `name`."""
        checks.choice("the curve", name, self.instruments.curves)
        return self._fits_with_warnings([caps_node(name)])[caps_node(name)]

    def _fits_with_warnings(self, nodes: Sequence[Node[Parametric]]) -> Fits:
        for doubt in self.doubts(nodes):
            warn(doubt)
        return self.fits(nodes)

    def doubts(self, nodes: Iterable[Node[Parametric]]) -> list[str]:
        """The warnings about the fits at these nodes."""
        return [doubt for node in dict.fromkeys(nodes) for doubt in self.instruments.fitter(node).doubts(self.fit)]

    def ladder_rows(self, risk: Sensitivities) -> tuple[Indices, Matrix]:
        """The quotes that `risk` is to, in order, and its rows for a rise of one basis point in each."""
        positions = self.instruments.positions
        names = sorted((name for name in risk.blocks if name in positions), key=lambda name: positions[name][0])
        ladders = np.concatenate([risk.gradient[name] for name in names], axis=1)
        ladders *= BASIS_POINT
        return np.concatenate([positions[name] for name in names]), ladders

    def __repr__(self) -> str:
        curves = dict.fromkeys(quote.curve for quote in self.instruments.quotes)
        return f"Market({self.date}, {self.values.size} quotes on {', '.join(curves)})"

    def _repr_html_(self) -> str:
        return f"<p>Market of {self.date}</p>{self.quotes.to_html(max_rows=20)}"
