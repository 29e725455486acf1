"""The curve of an index, with the curve that discounts it."""

from dataclasses import replace

import numpy as np

from aad_calibration.curves import CurveQuotes, bootstrap, last_payments, node_order
from aad_calibration.fit import Fit
from aad_kernels.arrays import Vector
from aad_models.curves import Curves
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_models.rates.swap_book import SwapColumns
from aad_risk.market.graph import Fits, Fitter, Hedges, Instruments, Node
from aad_risk.market.legs import SwapLegs
from aad_risk.market.quotes import RateQuote
from aad_risk.support.problems import Problems


class MissingPastError(InputError):
    """A quote has started and lacks its fixings, which a book may still bring."""


class RateCurve(Fitter[Curves]):
    """Bootstrapped from the quotes of its index, after its discount curve."""

    def __init__(self, instruments: Instruments, name: str) -> None:
        super().__init__(instruments, name)
        self._instruments = instruments
        self.members = instruments.positions[RateQuote.block(name)]
        quotes = instruments.block(RateQuote.block(name))
        index = instruments.index(name)
        problems = Problems()
        parts = []
        for quote in quotes:
            assert issubclass(quote.kind, RateQuote)
            with problems.at(str(quote)):
                parts.append(quote.kind.legs(quote, index))
        problems.check()
        rates = np.array([quote.value for quote in quotes])
        labels = [f"{quote.label} ({quote.source})" for quote in quotes]
        swaps = SwapColumns(*SwapLegs.joined(parts), rates, np.ones(rates.size), name, labels)
        self._quotes = CurveQuotes(swaps, name=name)
        nodes = last_payments(swaps)
        self.last_time = float(nodes[node_order(name, nodes, labels)[-1]])

    @property
    def needs(self) -> tuple[Node[Curves], ...]:
        # Not settled on making it, since a market may hold a curve that it cannot discount if no trade needs that.
        discounting = self._instruments.discounting(self.name)
        return () if discounting == self.name else (curve_node(discounting),)

    def fit(self, values: Vector, fits: Fits, near: Parametric | None) -> Fit[Curves]:
        quotes = replace(self._quotes, rates=values[self.members])
        return bootstrap(fits[self.needs[0]], quotes) if self.needs else bootstrap(quotes)

    def hedges(self, values: Vector, fits: Fits) -> Hedges:
        swaps = self._quotes.instruments.struck_at(values[self.members])
        return Hedges(self.members, swaps, fits[curve_node(self.name)])


def curve_node(name: str) -> Node[Curves]:
    """The node of a rate curve."""
    return Node(RateCurve, name)
