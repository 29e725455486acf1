"""Curves that are solved together, from quotes that may each read several of them.

A quote is either a signed sum of par rates, as a basis spread is, or a node that is given outright. There is one
unknown zero rate for each quote, on whichever curve, so the system is square and one link carries all its risk.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from aad_calibration.curves import RATE_TOLERANCE
from aad_calibration.fit import Fit, Stage
from aad_calibration.implicit import Equations, Latest, square_link
from aad_calibration.newton import newton
from aad_kernels.arrays import Indices, Vector
from aad_models.curves import Curves, CurveSet, ZeroCurve, curves_of
from aad_models.parameters import Gradient, Labels, Parametric, zero_gradient
from aad_models.rates.swap_book import Legs, SwapColumns
from aad_models.valuation import ClosedForm


class Readings(Protocol):
    """What the curves add to the model's side of some quotes, which are the `rows` of the system."""

    @property
    def rows(self) -> Indices: ...

    def closed_form(self, model: Parametric) -> ClosedForm:
        """One value for each of the rows."""


class SignedParRates(NamedTuple):
    """`signs` times the par rates of `swaps`, which are discounted on the curve called `discounting`."""

    rows: Indices
    signs: Vector
    swaps: SwapColumns
    discounting: str

    def legs(self, model: Parametric) -> Legs:
        """The swaps' legs on their own discount curve, whichever the model's is."""
        return Legs(curve_set(curves_of(model), self.discounting, [self.swaps.curve]), self.swaps)

    def closed_form(self, model: Parametric) -> ClosedForm:
        legs = self.legs(model)
        return ClosedForm(self.signs * legs.par_rate, lambda gradient: legs.reverse(gradient, par_rate_b=self.signs))


class GivenNodes(NamedTuple):
    """The zero rates -log P(t) / t of a `curve` at `times` or, if not `as_rates`, its discount factors P(t)."""

    rows: Indices
    curve: str
    times: Vector
    as_rates: bool

    def closed_form(self, model: Parametric) -> ClosedForm:
        curve = curves_of(model).projection(self.curve)
        logs = curve.log_discount(self.times)
        values = -logs / self.times if self.as_rates else np.exp(logs)
        logs_b = -1.0 / self.times if self.as_rates else values
        own_rows = np.arange(self.times.size)
        return ClosedForm(values, lambda gradient: curve.log_discount_b(self.times, logs_b, gradient, own_rows))


def curve_set(curves: Curves, discounting: str, projections: Sequence[str | None]) -> Curves:
    """Some of the `curves`, by name, with a choice of the one that discounts."""
    discount_curve = curves.projection(discounting)
    others = tuple(curves.projection(name) for name in dict.fromkeys(projections) if name != discounting)
    return CurveSet(discount_curve, others) if others else discount_curve


def summed(model: Parametric, count: int, parts: Sequence[tuple[Indices, ClosedForm]]) -> ClosedForm:
    """`count` values, to which each part adds its own at some rows. No part has a row twice."""
    values = np.zeros(count)
    for rows, part in parts:
        values[rows] += part.values

    def reverse(gradient: Gradient) -> None:
        blocks = model.blocks()
        for rows, part in parts:
            own = zero_gradient(blocks, rows.size)
            part.reverse(own)
            for name, matrix in own.items():
                gradient[name][rows] += matrix

    return ClosedForm(values, reverse, range(count))


@dataclass(frozen=True, eq=False)
class QuoteBlock(Parametric):
    """The `values` of some quotes, whose risk goes by `name`."""

    name: str
    values: Vector
    labels: Labels

    differentiable = ("values",)

    def _block_name(self, field: str) -> str:
        return self.name

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.labels,)


@dataclass(frozen=True, eq=False)
class JointQuotes(Parametric):
    """Blocks of quotes, end to end. Row r of the system is to match the quote at places[r]; others have no risk."""

    parts: tuple[QuoteBlock, ...]
    places: Indices


class _JointEquations(Equations):
    """The sum of the readings less the quote, for each row."""

    def __init__(self, names: Sequence[str], quotes: JointQuotes, readings: Sequence[Readings]) -> None:
        labels = [label for part in quotes.parts for label in part.labels]
        self.subject = " and ".join(names)
        self.unknowns = tuple(names)
        self.labels = [labels[place] for place in quotes.places]
        self.quotes = self._quotes = quotes
        self._quoted = np.concatenate([part.values for part in quotes.parts])[quotes.places]
        self._readings = readings
        self._read: Callable[[Parametric], ClosedForm] = Latest(self._summed)

    def __getstate__(self) -> dict[str, object]:
        # The latest result holds closures, which cannot be sent to another process.
        return vars(self) | {"_read": Latest(self._summed)}

    def _summed(self, model: Parametric) -> ClosedForm:
        return summed(model, self._quoted.size, [(each.rows, each.closed_form(model)) for each in self._readings])

    def residual(self, model: Parametric) -> Vector:
        return self._read(model).values - self._quoted

    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        self._read(model).reverse(gradient)
        first = 0
        for part in self._quotes.parts:
            gradient[part.name] -= self._quotes.places[:, None] == first + np.arange(part.values.size)
            first += part.values.size


def solve_together(
    guesses: Sequence[ZeroCurve], quotes: JointQuotes, readings: Sequence[Readings], known: dict[str, Fit[Curves]]
) -> Fit[Curves]:
    """The curves, with the nodes of their `guesses`, on which the `readings` add up to the `quotes`.

    `known` has the fit of each other curve that is read, by its name. The model holds those curves too.
    """
    curves = [*guesses, *(fit.model.projection(name) for name, fit in known.items())]
    equations = _JointEquations([guess.name for guess in guesses], quotes, readings)
    start: Curves = CurveSet(curves[0], tuple(curves[1:])) if len(curves) > 1 else curves[0]
    model = newton(equations, start, RATE_TOLERANCE, "check those quotes and their units")
    earlier = Fit.of(model, *known.values())
    return Fit(model, (*earlier.stages, Stage(equations, model, square_link)))
