"""The quotes of a swaption cube, and how far each cell's SABR smile is from its own."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from aad_calibration.implicit import Equations
from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_models import checks
from aad_models.curves import Curves
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric, zero_gradient
from aad_models.rates.sabr import Expansion, Smiles, cell_name
from aad_models.rates.swap_book import Legs
from aad_models.rates.swaption import Swaption, SwaptionBook
from aad_models.rates.swaption_market import SwaptionMarket, SwaptionVols

# By default a quote this far from the money has half the weight of one near it, and one at twice that has 1/65.
_HALF_WEIGHT = 0.025
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class SmileQuotes(Parametric):
    """Swaption volatilities away from the money, of the same kind and shift as the matrix `atm`.

    swaptions: one for each smile. Their strikes and sides do not matter.
    smile [quote]: the place among them of each quote's swaption.
    offsets [quote]: its strike less the forward, as a decimal.
    vols [quote]: its volatility, as a level. They are the block called `name`.
    weights [quote]: what each miss is multiplied by. By default 1 / (1 + (offset / 250bp)⁶).
    """

    swaptions: SwaptionBook
    atm: SwaptionVols
    smile: Indices
    offsets: Vector
    vols: Vector
    _: KW_ONLY
    weights: Vector | None = None
    name: str = "smile quotes"

    differentiable = ("vols",)

    def __post_init__(self) -> None:
        checks.instance("atm", self.atm, SwaptionVols)
        checks.instance("name", self.name, str)
        book: SwaptionBook | Iterable[Swaption] = self.swaptions
        if not isinstance(book, SwaptionBook):
            book = SwaptionBook(book)
            book.ids = list(map(cell_name, book.expiry, book.tenor))
        if book.swaps.spread_coupon is not None:
            raise InputError("a quoted volatility is that of a swap with no floating spread; use Swap.without_spread()")
        smile = checks.array("smile", self.smile, 1, low=0, high=book.expiry.size - 1)
        offsets = checks.array("offsets", self.offsets, 1, low=-0.5, high=0.5)
        vols = checks.array(self.name, self.vols, 1, low=0.0)
        checks.same_length(smile=smile, offsets=offsets, vols=vols)
        if self.weights is not None:
            checks.settle(self, weights=checks.array("weights", self.weights, 1, low=0.0))
            checks.same_length(weights=self.weights, vols=vols)
        if (smile % 1).any() or not offsets.all():
            raise InputError("smile must hold whole numbers, and offsets no zero: the matrix has the money's quotes")
        checks.settle(self, swaptions=book, smile=smile.astype(np.int64), offsets=offsets, vols=vols)

    def _block_name(self, field: str) -> str:
        return self.name

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.labels,)

    @cached_property
    def labels(self) -> list[str]:
        """A name for each quote."""
        pairs = zip(self.smile.tolist(), self.offsets.tolist(), strict=True)
        return [f"{self.swaptions.ids[cell]} {offset * 1e4:+g}bp" for cell, offset in pairs]


class _Slopes(NamedTuple):
    """The `misses` of the quotes, and their derivatives: to rho and nu [quote, 2]; to the cell's forward and atm."""

    misses: Vector
    own: Matrix
    given: Matrix


class SmileResiduals(Equations):
    """The smile's volatility less the quote. A `point` is [cell, 2], and holds rho and nu.

    A quote whose strike is below the reach of the expansion has no weight, and no residual.
    """

    quotes: SmileQuotes

    def __init__(self, curves: Curves, quotes: SmileQuotes, expansion: Expansion, follows_curves: bool) -> None:
        self.subject = f"the smile of {quotes.atm.name}"
        self.unknowns = (f"{quotes.atm.name} rho", f"{quotes.atm.name} nu")
        self.quotes = quotes
        self.labels = quotes.labels
        self.book = book = quotes.swaptions
        self.expansion = expansion
        # With beta = 0 a normal smile is the same function of the offset at any forward.
        self._follows_curves = follows_curves and (expansion.lognormal or expansion.beta != 0.0)
        self._legs = Legs(curves, book.swaps)
        self.forwards = self._legs.par_rate
        self.atm = quotes.atm.at_the_money(book)
        for cell in np.flatnonzero(~expansion.admits(self.forwards) | (self.atm <= 0.0))[:1].tolist():
            raise InputError(
                f"{self.subject} needs a volatility above zero and a forward above minus its shift, but "
                f"{book.ids[cell]} has {self.atm[cell]:.4%} and {self.forwards[cell]:.4%}; check the quotes"
            )
        cell = quotes.smile
        self.reached = expansion.admits(self.forwards[cell] + quotes.offsets)
        strikes = self.forwards[cell] + quotes.offsets * self.reached
        self._terms = self.forwards[cell], strikes, book.expiry[cell], self.atm[cell]
        weights = 1.0 / (1.0 + (quotes.offsets / _HALF_WEIGHT) ** 6) if quotes.weights is None else quotes.weights
        self.weights = weights * self.reached
        self._squares = self.weights**2

    def by_cell(self, values: Matrix) -> Matrix:
        """The sums over each cell's quotes, along the first axis."""
        columns = values.reshape(len(values), -1).T
        sums = [np.bincount(self.quotes.smile, column, self.atm.size) for column in columns]
        return np.column_stack(sums).astype(np.float64).reshape(self.atm.size, *values.shape[1:])

    def smiles(self, point: Matrix) -> Smiles:
        """The smile of each quote's cell, at its strike."""
        cell = self.quotes.smile
        return Smiles(self.expansion, *self._terms, point[cell, 0], point[cell, 1])

    def slopes(self, point: Matrix) -> _Slopes:
        smiles = self.smiles(point)
        by = smiles.reverse(self.reached.astype(np.float64))
        misses = (smiles.vols - self.quotes.vols) * self.reached
        return _Slopes(misses, np.column_stack([by.rho, by.nu]), np.column_stack([by.centre + by.strike, by.atm]))

    def cost(self, slopes: _Slopes) -> Vector:
        """Each cell's weighted sum of squares."""
        return self.by_cell(self._squares * slopes.misses**2)

    def gradients(self, slopes: _Slopes) -> Matrix:
        """[cell, 4]: the derivatives of half the cost to rho, nu, the forward and the at-the-money volatility."""
        return self.by_cell((self._squares * slopes.misses)[:, None] * np.hstack([slopes.own, slopes.given]))

    def gauss_newton(self, slopes: _Slopes) -> Cube:
        """[cell, 2, 2]: the part of the Hessian that would be left if the smiles had no misses."""
        return self.by_cell(self._squares[:, None, None] * slopes.own[:, :, None] * slopes.own[:, None, :])

    def hessians(self, point: Matrix) -> Cube:
        """[cell, 2, 4]: the derivatives of `gradients` to rho and nu, by central differences of all cells at once."""
        rows = []
        for step in 1e-5 * np.eye(2):
            up, down = (self.gradients(self.slopes(point + sign * step)) for sign in (1.0, -1.0))
            rows.append((up - down) / 2e-5)
        return np.stack(rows, axis=1)

    def given_jacobians(self, model: Parametric) -> tuple[Gradient, Gradient]:
        """The derivatives [cell, parameter] of the cells' forwards, and of their at-the-money volatilities."""
        forwards: Gradient = {}
        if self._follows_curves:
            forwards = zero_gradient(cast(SwaptionMarket, model).curve.blocks(), self.atm.size)
            self._legs.reverse(forwards, par_rate_b=np.ones(self.atm.size))
        atm = zero_gradient(self.quotes.atm.blocks(), self.atm.size)
        self.quotes.atm.at_the_money_b(self.book, np.ones(self.atm.size), atm)
        return forwards, atm

    def cell_points(self, model: Parametric) -> Matrix:
        """A model's rho and nu."""
        return self.point(model).reshape(2, -1).T

    def residual(self, model: Parametric) -> Vector:
        return self.slopes(self.cell_points(model)).misses

    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        slopes = self.slopes(self.cell_points(model))
        cell = self.quotes.smile
        rows = np.arange(cell.size)
        gradient[self.quotes.name][rows, rows] -= self.reached
        for name, slope in zip(self.unknowns, slopes.own.T, strict=True):
            gradient[name][rows, cell] += slope
        for jacobians, slope in zip(self.given_jacobians(model), slopes.given.T, strict=True):
            for name, jacobian in jacobians.items():
                gradient[name] += slope[:, None] * jacobian[cell]

    def some_cells(self, which: ArrayLike) -> str:
        """The first few of some cells, for a message."""
        names = [str(self.book.ids[cell]) for cell in np.flatnonzero(which).tolist()]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        return ", ".join(names[:_MOST_NAMED]) + more
