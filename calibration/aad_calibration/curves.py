"""Curves from par quotes."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from aad_calibration.fit import Fit, Stage
from aad_calibration.implicit import Equations, Latest, square_link
from aad_calibration.newton import newton
from aad_kernels.arrays import Vector
from aad_kernels.curves.bootstrap import bootstrap_nodes
from aad_models import checks
from aad_models.curves import Curve, Curves, CurveSet, Interpolation, ZeroCurve
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.rates.swap import Swap, SwapBook
from aad_models.rates.swap_book import Legs, SwapColumns


def node_order(name: str, times: Vector, labels: Labels) -> np.ndarray:
    """The order of quotes by their nodes, which must differ."""
    order = np.argsort(times, kind="stable")
    if (repeated := np.flatnonzero(np.diff(times[order]) < 1e-9)).size:
        first, second = (labels[i] for i in order[repeated[0] : repeated[0] + 2])
        raise InputError(f"{name}: the quotes {first} and {second} end on the same day, so share a node; remove one")
    return order


@dataclass(frozen=True, eq=False)
class CurveQuotes(Parametric):
    """Par `rates` (decimals) of `instruments`, which are swaps in any order, for the curve called `name`.

    The rates default to the swaps' own. Each instrument puts a node at its last payment. Risk to the rates goes
    by the name "`name` quotes"; for new rates on the same instruments, use `with_parameters`.
    """

    instruments: SwapColumns
    rates: Vector = None  # type: ignore[assignment]
    _: KW_ONLY
    name: str = "curve"
    interpolation: Interpolation = "log_linear"
    tension: float = 1.0

    differentiable = ("rates",)

    def __post_init__(self) -> None:
        checks.instance("name", self.name, str)
        book: SwapColumns | Iterable[Swap] = self.instruments
        if not isinstance(book, SwapColumns):
            swaps = SwapBook(book).swaps
            book = SwapBook(swaps, [f"{swap.fixed.end[-1]:.4g}y" for swap in swaps])
        rates = checks.array(f"the rates of {self.name}", book.rate if self.rates is None else self.rates, 1)
        checks.same_length(instruments=book.rate, rates=rates)
        checks.settle(self, instruments=book, rates=rates)

    def _block_name(self, field: str) -> str:
        return f"{self.name} quotes"

    def _axes(self, field: str) -> tuple[Labels, ...]:
        return (self.instruments.ids,)


class ParRates(Equations):
    """Par rate less quote, for swaps or default swaps whose `legs` are a function of the model."""

    quotes: Any

    def __init__(self, quotes: Any, legs: Callable[[Any], Any]) -> None:
        self.subject, self.unknowns, self.labels = quotes.name, (quotes.name,), quotes.instruments.ids
        self.quotes, self._legs = quotes, Latest(legs)

    def residual(self, model: Parametric) -> Vector:
        return self._legs(model).par_rate - self.quotes.rates  # type: ignore[no-any-return]

    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        self._legs(model).reverse(gradient, par_rate_b=np.ones(self.quotes.rates.size))
        gradient[f"{self.quotes.name} quotes"] -= np.eye(self.quotes.rates.size)


def last_payments(book: SwapColumns) -> Vector:
    """When each swap is over, which is where its quote puts a node."""
    periods = book.periods
    fixed = periods.fixed_payment[periods.fixed_offsets[1:] - 1]
    return book.points[np.maximum(fixed, periods.payment[periods.floating_offsets[1:] - 1])]


def first_guess(quotes: CurveQuotes, discounting: Curve | None = None) -> ZeroCurve:
    """A curve with the right nodes, from the classic bootstrap. If it is log-linear, that is as a rule the fit."""
    book = quotes.instruments
    nodes = last_payments(book)
    order = node_order(quotes.name, nodes, book.ids)
    nodes = nodes[order]
    rates = np.empty(nodes.size)
    index_df = np.ones(book.points.size)
    df = index_df if discounting is None else np.exp(discounting.log_discount(book.points))
    if not bootstrap_nodes(book.periods, book.points, order, quotes.rates, nodes, df, index_df, rates):
        rates = np.log1p(np.maximum(quotes.rates[order], -0.5))
    return ZeroCurve(nodes, rates, name=quotes.name, interpolation=quotes.interpolation, tension=quotes.tension)


def bootstrap(quotes: CurveQuotes | Fit[Curves], *projections: CurveQuotes) -> Fit[Curves]:
    """The zero curve that reprices `quotes`, or with `projections` a set of curves that are discounted on the first.

    The first may be a curve that has been fitted already. All nodes of a curve are solved together, so splines and
    overlapping instruments need no special care.
    """
    curves: list[ZeroCurve] = []
    stages: list[Stage] = []
    if isinstance(quotes, Fit):
        checks.instance("the fitted discount curve", quotes.model, ZeroCurve)
        curves, stages = [quotes.model], list(quotes.stages)  # type: ignore[list-item]
    for each in projections if isinstance(quotes, Fit) else (quotes, *projections):
        checks.instance("each argument of bootstrap", each, CurveQuotes)
        if each.instruments.curve != each.name and (curves or each.instruments.curve is not None):
            raise InputError(f"the instruments of {each.name} must project on it: give them curve={each.name!r}")
        equations = ParRates(each, functools.partial(Legs, book=each.instruments))
        guess = first_guess(each, curves[0] if curves else None)
        model: Curves = CurveSet(curves[0], (guess,)) if curves else guess
        # Rounding in the par rate of a one-day deposit is 360 times that of its discount factor.
        model = newton(equations, model, 2e-13, "check those quotes and their units")
        curves.append(model.projection(each.name))  # type: ignore[arg-type]
        stages.append(Stage(equations, model, square_link))
    return Fit(CurveSet(curves[0], tuple(curves[1:])) if projections else curves[0], tuple(stages))
