"""Several currencies under one collateral, and forwards between them."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Indices, Vector
from aad_models import checks
from aad_models.curves import Curve, Curves
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.valuation import ClosedForm


@dataclass(frozen=True, eq=False)
class Currency(Parametric):
    """The currency called `name`, the `curve` that discounts its flows, and its `rate`.

    The rate is what one unit is worth for delivery today, in a currency that all share. Risk to it goes by the name
    "`name` rate".
    """

    name: str
    curve: Curve
    rate: float = 1.0

    differentiable = ("rate",)

    def __post_init__(self) -> None:
        checks.instance("name", self.name, str)
        checks.instance(f"the curve of {self.name}", self.curve, Curve)
        checks.settle(self, rate=checks.positive(f"the rate of {self.name}", self.rate))

    @property
    def block(self) -> str:
        """The name of the risk to its rate."""
        return f"{self.name} rate"

    def _block_name(self, field: str) -> str:
        return self.block

    def log_rate_b(self, seeds: Vector, gradient: Gradient, owners: Indices) -> None:
        """Add adjoints of the rate's logarithm into the rows of their `owners`."""
        block = gradient[self.block]
        block[:, 0] += np.bincount(owners, seeds, len(block)) / self.rate


@dataclass(frozen=True, eq=False)
class CurrencyMarket(Curves):
    """Some `currencies`, and the curves of any `indices` that their legs pay. Values are in the first currency."""

    currencies: tuple[Currency, ...]
    indices: tuple[Curve, ...] = ()

    def __post_init__(self) -> None:
        checks.settle(
            self, currencies=checks.items("currencies", self.currencies), indices=checks.items("indices", self.indices)
        )
        for currency in self.currencies:
            checks.instance("each currency", currency, Currency)
        for curve in self.indices:
            checks.instance("each index", curve, Curve)
        if not 0 < len(self._by_name) == len(self.currencies):
            raise InputError("a CurrencyMarket needs at least one currency, and each needs its own name")
        # This refuses two different curves of one name.
        self.blocks()

    @cached_property
    def _by_name(self) -> dict[str, Currency]:
        return {currency.name: currency for currency in self.currencies}

    def currency(self, name: str) -> Currency:
        """The currency called `name`."""
        checks.choice("the currency", name, self._by_name)
        return self._by_name[name]

    @property
    def discounting(self) -> Curve:
        return self.currencies[0].curve

    def projection(self, name: str | None) -> Curve:
        if name is None:
            return self.discounting
        curves = {curve.name: curve for curve in (*self.indices, *(each.curve for each in self.currencies))}
        checks.choice("the curve's name", name, curves)
        return curves[name]

    def forward(self, first: str, second: str, times: ArrayLike) -> Vector:
        """The units of the currency `second` for one of `first`, for delivery at `times` (years)."""
        rates = Forwards(self, first, second, checks.times("times", times)).rates
        return rates.reshape(np.shape(times))[()]


def currencies_of(model: object) -> CurrencyMarket:
    """The model of a product in several currencies."""
    if not isinstance(model, CurrencyMarket):
        raise InputError(f"a product in several currencies needs a CurrencyMarket, not a {type(model).__name__}")
    return model


class Forwards:
    """The `rates` F(t) = X_first P_first(t) / (X_second P_second(t)), for today's rates X, at some `times`."""

    def __init__(self, market: CurrencyMarket, first: str, second: str, times: Vector) -> None:
        self._first = market.currency(first)
        self._second = market.currency(second)
        self._times = times
        logs = self._first.curve.log_discount(times) - self._second.curve.log_discount(times)
        self.rates: Vector = self._first.rate / self._second.rate * np.exp(logs)

    def reverse(self, rates_b: Vector, gradient: Gradient, owners: Indices) -> None:
        """Add the adjoint of each rate into its owner's row."""
        logs_b = rates_b * self.rates
        for currency, seeds in ((self._first, logs_b), (self._second, -logs_b)):
            currency.curve.log_discount_b(self._times, seeds, gradient, owners)
            currency.log_rate_b(seeds, gradient, owners)


class FxForwardColumns(NamedTuple):
    """Purchases of a `position` in the currency `first` at a `time`, at a `price` in `second`. They need no checks."""

    first: str
    second: str
    time: Vector
    price: Vector
    position: Vector

    def closed_form(self, model: Parametric) -> ClosedForm:
        """value = position (X_first P_first - price X_second P_second) / X, for the rate X of the model's currency."""
        market = currencies_of(model)
        home = market.currencies[0]
        amounts = {self.first: self.position, self.second: -self.position * self.price}
        flows = [
            (currency, amounts[currency.name] * currency.rate / home.rate * currency.curve.discount(self.time))
            for currency in map(market.currency, amounts)
        ]
        rows = np.arange(self.time.size)

        def reverse(gradient: Gradient) -> None:
            for currency, present in flows:
                currency.curve.log_discount_b(self.time, present, gradient, rows)
                if currency is not home:
                    currency.log_rate_b(present, gradient, rows)
                    home.log_rate_b(-present, gradient, rows)

        return ClosedForm(flows[0][1] + flows[1][1], reverse, range(rows.size))

    def par_rates(self, model: Parametric) -> Vector:
        """The prices at which they are worth nothing."""
        return Forwards(currencies_of(model), self.first, self.second, self.time).rates


def checked_pair(currencies: tuple[str, str]) -> tuple[str, str]:
    """A product's two currencies."""
    names = checks.items("currencies", currencies)
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"currencies must be two different names, as in ('EUR', 'USD'), not {currencies!r}")
    return names[0], names[1]


@dataclass(frozen=True, eq=False)
class FxForward:
    """At `delivery` (years) we `buy` or `sell` a `notional` of the first of two `currencies`.

    The `price` is in units of the second for one of the first.
    """

    delivery: float
    price: float
    _: KW_ONLY
    currencies: tuple[str, str]
    side: Literal["buy", "sell"] = "buy"
    notional: float = 1.0

    def __post_init__(self) -> None:
        checks.choice("side", self.side, ["buy", "sell"])
        checks.settle(
            self,
            delivery=checks.time("delivery", self.delivery),
            price=checks.positive("price", self.price),
            notional=checks.positive("notional", self.notional),
            currencies=checked_pair(self.currencies),
        )

    def closed_form(self, model: Parametric) -> ClosedForm:
        position = self.notional if self.side == "buy" else -self.notional
        terms = np.array([[self.delivery], [self.price], [position]])
        return FxForwardColumns(*self.currencies, *terms).closed_form(model)._replace(rows=None)
