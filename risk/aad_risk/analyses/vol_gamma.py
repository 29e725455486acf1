"""Second derivatives between the volatilities of a curve that has strikes, from far fewer moves than it has quotes.

A smile feels its quotes only through two parameters, so two directions stand for them all. With the directions as the
orthonormal columns of U, the value is constant across them, and so with D = H U the Hessian is
H = D Uᵀ + U Dᵀ - U Uᵀ D Uᵀ. Directions that share no trade then move together, since each trade has its own ladder.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_risk.analyses.valuing import Valued
from aad_risk.market.graph import node_fed_by
from aad_risk.market.market import Market


class Move(NamedTuple):
    """A `direction` of all the market's quotes, which is the sum of some columns of U.

    owners: for each batch, the column that each trade feels, or -1.
    """

    direction: Vector
    owners: list[Indices]


def struck_curves(market: Market) -> list[str]:
    """The curves that have volatilities at strikes."""
    return list(dict.fromkeys(quote.curve for quote in market.instruments.quotes if quote.kind.has_strike))


class VolDirections:
    """For one curve: the volatility `quotes` that some trades feel, their `basis` U, and those trades' batches."""

    def __init__(self, market: Market, curve: str, valued: Sequence[Valued]) -> None:
        instruments = market.instruments
        vols = (quote for quote in instruments.quotes if quote.curve == curve and quote.kind.risk_class == "vega")
        fed = {node_fed_by(quote) for quote in vols}
        self._size = market.values.size
        self.parts = [part for part in valued if fed.intersection(part.batch.needs)]
        nodes = dict.fromkeys(node for part in self.parts for node in part.batch.needs if node in fed)
        groups = [group for node in nodes for group in instruments.fitter(node).directions(market.fit(node))]
        group_of = np.full(self._size, -1)
        for place, (quotes, _) in enumerate(groups):
            group_of[quotes] = place
        # [trade, group], with a spare last column for the quotes that are in none.
        feels = np.zeros((sum(part.values.size for part in self.parts), len(groups) + 1), bool)
        self._stops = np.cumsum([part.values.size for part in self.parts], dtype=np.int64)
        for part, stop in zip(self.parts, self._stops.tolist(), strict=True):
            rows, columns = np.nonzero(part.ladders)
            feels[stop - part.values.size + rows, group_of[part.quotes[columns]]] = True
        felt = np.flatnonzero(feels[:, :-1].any(axis=0))
        self.quotes = np.sort(np.concatenate([np.empty(0, np.int64), *(groups[i][0] for i in felt)]))
        widths = np.array([groups[i][1].shape[1] for i in felt], np.int64)
        self.basis = np.zeros((self.quotes.size, widths.sum()))
        for i, stop in zip(felt.tolist(), np.cumsum(widths).tolist(), strict=True):
            quotes, vectors = groups[i]
            self.basis[self.quotes.searchsorted(quotes), stop - vectors.shape[1] : stop] = vectors
        self._feels = feels[:, np.repeat(felt, widths)].T.copy()

    def moves(self) -> Iterator[Move]:
        """Each takes, in turn, every column that is left and that shares no trade with those it has."""
        left = list(range(self.basis.shape[1]))
        while left:
            owners = np.full(self._feels.shape[1], -1)
            direction = np.zeros(self._size)
            for column in list(left):
                if (owners[self._feels[column]] < 0).all():
                    owners[self._feels[column]] = column
                    direction[self.quotes] += self.basis[:, column]
                    left.remove(column)
            yield Move(direction, np.split(owners, self._stops[:-1]))

    def hessian(self, changes: Matrix) -> Matrix:
        """H between the `quotes`, from changes = Dᵀ [column, quote]."""
        basis = self.basis
        half = basis @ (changes - 0.5 * (changes @ basis) @ basis.T)
        hessian: Matrix = half + half.T
        return hessian
