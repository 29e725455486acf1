"""The market as a graph of fits: which quotes each takes, and which other fits it builds on.

The graph holds what does not depend on the quotes' values, so every set of values for one day shares it.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from aad_calibration.fit import Fit
from aad_kernels.arrays import Indices, Matrix, Vector
from aad_models.curves import Interpolation
from aad_models.errors import InputError
from aad_models.parameters import Parametric
from aad_risk.dates.conventions import Convention
from aad_risk.market.curve_plan import CurvePlan, reachable, resolved_pins
from aad_risk.market.fixings import Fixings
from aad_risk.market.index_names import pair_named
from aad_risk.market.legs import RateIndex
from aad_risk.market.quotes import QUOTE_COLUMNS, Quote, split_pair
from aad_risk.market.smile_settings import DEFAULT_SMILE, SmileSettings

Model = TypeVar("Model", bound=Parametric, covariant=True)
Asked = TypeVar("Asked", bound=Parametric)


@dataclass(frozen=True)
class Node(Generic[Model]):
    """A place in the graph: the fit that a kind of `fitter` makes for the curve or credit called `name`."""

    fitter: "type[Fitter[Model]]"
    name: str


class Fits:
    """The fits that were named as needed. Any other is withheld, so that the graph cannot miss a dependence."""

    def __init__(self, nodes: Iterable[Node[Parametric]], fit: Callable[[Node[Parametric]], Fit[Parametric]]) -> None:
        self._fits = {node: fit(node) for node in nodes}

    @property
    def first(self) -> Fit[Parametric]:
        """The fit that was named first."""
        return next(iter(self._fits.values()))

    def __getitem__(self, node: Node[Asked]) -> Fit[Asked]:
        return cast(Fit[Asked], self._fits[node])


class Hedges(NamedTuple):
    """A unit of each of some `quotes`' instruments at the money, as one `product`, and the `fit` that values it.

    `spare` are those of the quotes whose risk the others span, so that a hedge takes them only if asked.
    """

    quotes: Indices
    product: object
    fit: Fit[Parametric]
    spare: Sequence[int] = ()


class Fitter(ABC, Generic[Model]):
    """A node's instruments, resolved once. Making one checks them.

    members: its own quotes, as places among the market's.
    last_time: where its quotes stop, and it is extrapolated.
    """

    members: Indices
    last_time = np.inf

    def __init__(self, instruments: "Instruments", name: str) -> None:
        self.name = name

    @property
    def needs(self) -> tuple[Node[Parametric], ...]:
        """The nodes that it builds on. Curves that must be solved together are one node, which each of them needs."""
        return ()

    @abstractmethod
    def fit(self, values: Vector, fits: Fits, near: Parametric | None) -> Fit[Model]:
        """The model at the market's `values`. `near` is that at nearly the same values, if it is known."""

    def doubts(self, fit: Callable[[Node[Parametric]], Fit[Parametric]]) -> list[str]:
        """The warnings for every report that rests on its node. `fit` gives the model at a node."""
        return []

    def remarks(self) -> list[str]:
        """What such a report must say of the method."""
        return []

    def directions(self, fit: Fit[Parametric]) -> list[tuple[Indices, Matrix]]:
        """Groups of its quotes, each with orthonormal columns that span the moves of them that the model feels."""
        return [(quote, np.ones((1, 1))) for quote in self.members[:, None]]

    @property
    def hedge_needs(self) -> tuple[Node[Parametric], ...]:
        """The nodes that value its instruments."""
        return (Node(type(self), self.name),)

    def hedges(self, values: Vector, fits: Fits) -> Hedges:
        """Its instruments as trades: paying, or buying. A fitter that a tradable kind of quote feeds must give them."""
        raise NotImplementedError


def node_fed_by(quote: Quote) -> Node[Parametric]:
    """The node that takes a quote."""
    return Node(cast(type[Fitter[Parametric]], quote.kind.feeds), quote.curve)


class Instruments:
    """One day's `quotes` in their sorted order, and `positions`: which of them make up each block of sensitivities.

    `curves` are the indices that have quotes, or a basis to one that has. `fixings` are for the quotes that have
    started. Every rate curve has the one `interpolation`, and every swaption cube the settings `smile`.
    """

    def __init__(
        self,
        today: date,
        quotes: Sequence[Quote],
        conventions: Mapping[str, Convention],
        fixings: Fixings | None = None,
        interpolation: Interpolation = "log_linear",
        smile: SmileSettings = DEFAULT_SMILE,
    ) -> None:
        self.smile = smile
        self.interpolation: Interpolation = interpolation
        self.today = today
        self.conventions = dict(conventions)
        self.fixings = fixings
        self.quotes = tuple(sorted(quotes, key=lambda quote: quote.place(today)))
        members = defaultdict(list)
        for i, quote in enumerate(self.quotes):
            members[quote.kind.block(quote.curve)].append(i)
        self.positions: dict[str, Indices] = {name: np.array(indices) for name, indices in members.items()}
        rates = [quote for quote in self.quotes if quote.is_rate]
        quoted_on = {quote.rate_curves for quote in self.quotes}
        self._pairs = sorted(curves for curves in quoted_on if len(curves) == 2)
        quoted = reachable((curves[0] for curves in quoted_on if len(curves) == 1), self._partners)
        self.curves = [name for name in self.conventions if name in quoted]
        self.has_started_quotes = any(isinstance(quote.expiry, date) and quote.expiry < today for quote in rates)
        self._credits = {
            quote.curve.casefold(): quote.curve
            for quote in self.quotes
            if quote.kind.on_credit and quote.kind.hedge_sides
        }
        self._credit_currencies = defaultdict(set)
        for quote in self.quotes:
            if quote.kind.on_credit and quote.currency:
                self._credit_currencies[quote.curve].add(quote.currency)
        self.currency_pairs = {quote.curve for quote in self.quotes if quote.kind.risk_class == "fx"}
        self._fitters: dict[Node[Parametric], Fitter[Parametric]] = {}
        self._behind: dict[Node[Parametric], Indices] = {}
        self._plans: dict[str, CurvePlan] = {}

    def _partners(self, name: str) -> list[str]:
        return [other for pair in self._pairs if name in pair for other in pair]

    def on(self, today: date, quotes: Sequence[Quote], fixings: Fixings | None) -> "Instruments":
        """Other quotes or another day, with the same conventions and interpolation."""
        return Instruments(today, quotes, self.conventions, fixings, self.interpolation, self.smile)

    def plan(self, curve: str) -> CurvePlan:
        """Where the nodes of a curve are, and those of the curves that basis quotes join to it."""
        if curve not in self._plans:
            joined = reachable([curve], self._partners)
            family = [name for name in self.curves if name in joined]
            quotes = {i: quote for i, quote in enumerate(self.quotes) if any(c in joined for c in quote.rate_curves)}
            indices = {name: self.index(name) for name in family}
            plan = CurvePlan(family, resolved_pins(quotes, indices.__getitem__), self.discounting)
            self._plans |= dict.fromkeys(family, plan)
        return self._plans[curve]

    def pair_named(self, text: str) -> tuple[str, str]:
        """The two indices that "A/B" spells."""
        return pair_named(text, self.conventions)

    @cached_property
    def key_columns(self) -> tuple[str, ...]:
        """What names a quote in a report. The strike does where the market's file has that column."""
        has_strikes = any(quote.strike_text is not None for quote in self.quotes)
        return (*QUOTE_COLUMNS, "strike") if has_strikes else QUOTE_COLUMNS

    @cached_property
    def keys(self) -> list[tuple[str, ...]]:
        """Those columns for each quote."""
        return [(*quote.key, quote.strike_text or "")[: len(self.key_columns)] for quote in self.quotes]

    def quoted_values(self) -> Vector:
        """The values that the quotes were read with."""
        return np.fromiter((quote.value for quote in self.quotes), np.float64)

    def block(self, name: str) -> list[Quote]:
        """The quotes of a block."""
        return [self.quotes[i] for i in self.positions.get(name, ())]

    def index(self, curve: str, fixings: Fixings | None = None) -> RateIndex:
        """What resolves swaps on a curve."""
        return RateIndex(curve, self.conventions[curve], self.today, fixings or self.fixings or Fixings())

    def fitter(self, node: Node[Asked]) -> Fitter[Asked]:
        """A node's instruments, which are resolved when they are first needed."""
        if node not in self._fitters:
            self._fitters[node] = node.fitter(self, node.name)
        return cast(Fitter[Asked], self._fitters[node])

    def nodes_behind(self, nodes: Iterable[Node[Parametric]]) -> list[Node[Parametric]]:
        """These nodes and all that they build on, each before those that it needs."""
        found = (each for node in nodes for each in (node, *self.nodes_behind(self.fitter(node).needs)))
        return list(dict.fromkeys(found))

    def quotes_behind(self, node: Node[Parametric]) -> Indices:
        """Every quote that can move a node."""
        if node not in self._behind:
            self._behind[node] = np.concatenate([self.fitter(each).members for each in self.nodes_behind([node])])
        return self._behind[node]

    def _main_overnight_curves(self, currency: str) -> list[str]:
        conventions = ((name, self.conventions[name]) for name in self.curves)
        return [
            name
            for name, convention in conventions
            if convention.overnight and convention.currency == currency and convention.yields_to not in self.curves
        ]

    def overnight(self, currency: str) -> str:
        """The curve that discounts a currency."""
        found = self._main_overnight_curves(currency)
        if len(found) != 1:
            has = " and ".join(found) or "none"
            raise InputError(f"discounting needs exactly one {currency} overnight curve, but the market has {has}")
        return found[0]

    def discounting(self, name: str) -> str:
        """The curve that discounts the trades on a rate curve, a pair of them or a credit."""
        if self._credits.get(name.casefold()) == name:
            currencies = self._credit_currencies.get(name) or {
                self.conventions[curve].currency for curve in self.curves
            }
            if len(currencies) != 1:
                raise InputError(
                    f"the credit {name} needs one currency in the market's currency column, and a rate curve in it"
                )
            return self.overnight(*currencies)
        if name not in self.conventions and "/" in name:
            first, second = split_pair(name)
            self.discounting(second)
            return self.discounting(first)
        if name not in self.curves:
            raise InputError(
                f"the market has no rate quotes for {name}; it has {', '.join(self.curves) or 'no curves'}"
            )
        convention = self.conventions[name]
        if convention.overnight:
            return convention.yields_to if convention.yields_to in self.curves else name
        return self.overnight(convention.currency) if self._main_overnight_curves(convention.currency) else name

    def currency(self, name: str) -> str:
        """That of a rate curve or a credit, or the first of a pair."""
        if name in self.currency_pairs:
            return name[:3]
        return self.conventions[self.discounting(name)].currency

    def credit_named(self, text: str) -> str:
        """The credit that `text` names, in any letter case."""
        if (name := self._credits.get(text.casefold())) is None:
            known = ", ".join(list(self._credits.values())[:10]) or "no credits"
            raise InputError(f"the market has no CDS quotes for {text}; it has {known}")
        return name
