"""Curves from par quotes."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np

from aad_calibration.fit import Fit, Stage
from aad_calibration.implicit import Equations, Latest, square_link
from aad_calibration.newton import newton
from aad_kernels.arrays import Vector
from aad_kernels.curves.bootstrap import bootstrap_nodes
from aad_models import checks
from aad_models.curves import Curve, Curves, CurveSet, Interpolation, ZeroCurve, curves_of
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.rates.swap import Swap, SwapBook
from aad_models.rates.swap_book import Legs, SwapColumns

# Rounding in the par rate of a one-day deposit is 360 times that of its discount factor.
RATE_TOLERANCE = 2e-13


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


class ParLegs(Protocol):
    """The legs of some swaps or default swaps on a model."""

    @property
    def par_rate(self) -> Vector: ...

    def reverse(self, gradient: Gradient, *, par_rate_b: Vector) -> None: ...


class ParRates(Equations):
    """Par rate less quote, for the curve `name` and for swaps or default swaps whose `legs` are a function of it."""

    def __init__(self, name: str, quotes: Parametric, legs: Callable[[Parametric], ParLegs]) -> None:
        block = quotes.blocks()[f"{name} quotes"]
        self.subject = name
        self.unknowns = (name,)
        self.labels = block.axes[0]
        self.quotes = quotes
        self._rates = block.values
        self._legs = Latest(legs)

    def residual(self, model: Parametric) -> Vector:
        return self._legs(model).par_rate - self._rates

    def residual_b(self, model: Parametric, gradient: Gradient) -> None:
        self._legs(model).reverse(gradient, par_rate_b=np.ones(self._rates.size))
        gradient[f"{self.subject} quotes"] -= np.eye(self._rates.size)


def _swap_legs(book: SwapColumns, model: Parametric) -> Legs:
    return Legs(curves_of(model), book)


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
    curves: list[Curve] = []
    stages: list[Stage] = []
    if isinstance(quotes, Fit):
        checks.instance("the fitted discount curve", quotes.model, ZeroCurve)
        curves = [quotes.model.discounting]
        stages = list(quotes.stages)
    for each in projections if isinstance(quotes, Fit) else (quotes, *projections):
        checks.instance("each argument of bootstrap", each, CurveQuotes)
        if each.instruments.curve != each.name and (curves or each.instruments.curve is not None):
            raise InputError(f"the instruments of {each.name} must project on it: give them curve={each.name!r}")
        equations = ParRates(each.name, each, functools.partial(_swap_legs, each.instruments))
        guess = first_guess(each, curves[0] if curves else None)
        model: Curves = CurveSet(curves[0], (guess,)) if curves else guess
        model = newton(equations, model, RATE_TOLERANCE, "check those quotes and their units")
        curves.append(model.projection(each.name))
        stages.append(Stage(equations, model, square_link))
    return Fit(CurveSet(curves[0], tuple(curves[1:])) if projections else curves[0], tuple(stages))
