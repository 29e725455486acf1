"""Cross-currency swaps. A notional that resets is projected at its forward rate, with no convexity adjustment."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.rates.currency_legs import END, GROWTH, PAYMENT, RESET, START, exchanged_legs, exchanged_legs_b
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.rates.currencies import CurrencyMarket, Forwards, checked_pair, currencies_of
from aad_models.rates.swap import Leg
from aad_models.rates.swap_book import Periods, offsets_and_owners
from aad_models.valuation import ClosedForm


class CurrencyLeg(NamedTuple):
    """One leg of many swaps: its `periods` in a `currency`, on the index of a `curve` or, for None, fixed.

    Each period's notional is a multiple of its swap's, and is also multiplied by its entry in `exchange_rates`. That is
    NaN where it is still to be set, at the rate of the swap's other currency for the period's start.
    """

    currency: str
    curve: str | None
    periods: Periods
    exchange_rates: Vector | None = None

    def amounts(self) -> Matrix:
        """Those of `exchanged_legs`. A notional that has changed hands is gone."""
        periods = self.periods
        index_accrual = periods.accrual if periods.index_accrual is None else periods.index_accrual
        scale = periods.accrual / index_accrual * (self.curve is not None)
        margin = 0.0 if periods.spread is None else periods.spread * periods.accrual
        amounts = np.array(
            [scale * periods.growth, margin - scale, periods.end > 0.0, periods.start > 0.0, periods.accrual]
        )
        return amounts if periods.notional is None else amounts * periods.notional


class LegValues:
    """The `value` and the `annuity` of each swap's leg in the market's first currency, and the kernel's `factors`."""

    def __init__(self, market: CurrencyMarket, leg: CurrencyLeg, other_currency: str) -> None:
        periods = leg.periods
        self._offsets = periods.offsets
        self._currency = market.currency(leg.currency)
        self._home = market.currencies[0]
        self._index = None if leg.curve is None else market.projection(leg.curve)
        self._amounts = leg.amounts()
        self._times = np.maximum([periods.payment, periods.end, periods.start, periods.known_until], 0.0)
        self.owners: Indices = offsets_and_owners(np.diff(periods.offsets))[1]
        _, end, start, known_until = self._times
        self.factors = factors = np.ones((5, end.size))
        factors[PAYMENT:] = np.exp(self._currency.curve.log_discount(self._times[:3])).reshape(3, -1)
        if self._index is not None:
            factors[GROWTH] = np.exp(self._index.log_discount(known_until) - self._index.log_discount(end))
        self._unset = np.empty(0, np.int64)
        if leg.exchange_rates is not None:
            factors[RESET] = leg.exchange_rates
            self._unset = np.flatnonzero(np.isnan(leg.exchange_rates))
        self._resets = Forwards(market, other_currency, leg.currency, start[self._unset])
        factors[RESET, self._unset] = self._resets.rates
        self._conversion = self._currency.rate / self._home.rate
        results = np.empty((2, periods.offsets.size - 1))
        exchanged_legs(periods.offsets, self._amounts, factors, results[0], results[1])
        self.value: Vector = self._conversion * results[0]
        self.annuity: Vector = self._conversion * results[1]

    def reverse(self, gradient: Gradient, value_b: Vector, annuity_b: Vector) -> None:
        """Add each swap's adjoint into its own row."""
        factors_b = np.zeros(self.factors.shape)
        seeds = self._conversion * value_b, self._conversion * annuity_b
        exchanged_legs_b(self._offsets, self._amounts, self.factors, *seeds, factors_b)
        if self._unset.size:
            self._resets.reverse(factors_b[RESET, self._unset], gradient, self.owners[self._unset])
        logs_b = factors_b * self.factors
        payment, end, start, known_until = self._times
        for times, factor in ((payment, PAYMENT), (end, END), (start, START)):
            self._currency.curve.log_discount_b(times, logs_b[factor], gradient, self.owners)
        if self._index is not None:
            self._index.log_discount_b(known_until, logs_b[GROWTH], gradient, self.owners)
            self._index.log_discount_b(end, -logs_b[GROWTH], gradient, self.owners)
        if self._currency is not self._home:
            conversion_b = value_b * self.value + annuity_b * self.annuity
            rows = np.arange(value_b.size)
            self._currency.log_rate_b(conversion_b, gradient, rows)
            self._home.log_rate_b(-conversion_b, gradient, rows)


class XccyColumns(NamedTuple):
    """Swaps that pay the leg `first` with a `rate` added, on a `position` that is negative for a receiver.

    value = position (second - first - rate · annuity of first)
    """

    first: CurrencyLeg
    second: CurrencyLeg
    rate: Vector
    position: Vector

    def legs(self, model: Parametric) -> tuple[LegValues, LegValues]:
        """Both legs, valued."""
        market = currencies_of(model)
        return LegValues(market, self.first, self.second.currency), LegValues(market, self.second, self.first.currency)

    def closed_form(self, model: Parametric) -> ClosedForm:
        first, second = self.legs(model)

        def reverse(gradient: Gradient) -> None:
            first.reverse(gradient, -self.position, -self.position * self.rate)
            second.reverse(gradient, self.position, np.zeros(self.rate.size))

        values = self.position * (second.value - first.value - self.rate * first.annuity)
        return ClosedForm(values, reverse, range(values.size))

    def par_form(self, model: Parametric) -> ClosedForm:
        """The rates at which the swaps are worth nothing, with their adjoint."""
        first, second = self.legs(model)
        # Nothing is left of a first leg whose notional has run off, and then there is no such rate.
        weight = 1.0 / np.where(first.annuity == 0.0, np.nan, first.annuity)
        rates = (second.value - first.value) * weight

        def reverse(gradient: Gradient) -> None:
            first.reverse(gradient, -weight, -weight * rates)
            second.reverse(gradient, weight, np.zeros(rates.size))

        return ClosedForm(rates, reverse, range(rates.size))

    def par_rates(self, model: Parametric) -> Vector:
        """Those rates alone."""
        return self.par_form(model).values


def _periods(leg: Leg, spread: float) -> Periods:
    size = leg.end.size
    times = leg.start, leg.end, leg.payment
    return Periods(
        np.array([0, size]),
        *times,
        leg.accrual,
        leg.growth,
        leg.known_until,
        spread=np.full(size, spread),
        index_accrual=leg.index_accrual,
    )


@dataclass(frozen=True, eq=False)
class XccySwap:
    """The `first` leg plus a `spread` (decimal) against the `second` plus an `other_spread`, in two `currencies`.

    `curves` names the index of each leg, or is None for a leg that pays only its spread, as a fixed rate. `side` says
    whether we `pay` or `receive` the first leg, whose `notional` is in the first currency. Notionals change hands at
    the start, if that is after today, and at the end. The second leg's is `other_notional` or, without one, is reset
    at the start of each period to what the first's is worth; `resets` are the exchange rates that its first periods
    have been given already.
    """

    first: Leg
    second: Leg
    spread: float
    _: KW_ONLY
    currencies: tuple[str, str]
    curves: tuple[str | None, str | None]
    side: Literal["pay", "receive"] = "pay"
    notional: float = 1.0
    other_notional: float | None = None
    other_spread: float = 0.0
    resets: tuple[float, ...] = ()
    _columns: XccyColumns = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.choice("side", self.side, ["pay", "receive"])
        currencies = checked_pair(self.currencies)
        curves = checks.items("curves", self.curves)
        if len(curves) != 2:
            raise InputError(f"curves must hold a name or None for each of the two legs, but holds {len(curves)}")
        for name, leg, curve in zip(("first", "second"), (self.first, self.second), curves, strict=True):
            checks.instance(name, leg, Leg)
            if curve is not None and (np.minimum(leg.end, 0.0) > leg.known_until).any():
                raise InputError(f"the {name} leg has started, so give it its growth and known_until")
        notional = checks.positive("notional", self.notional)
        other_spread = checks.number("other_spread", self.other_spread)
        columns = XccyColumns(
            CurrencyLeg(currencies[0], curves[0], _periods(self.first, 0.0)),
            CurrencyLeg(currencies[1], curves[1], _periods(self.second, other_spread), self._exchange_rates(notional)),
            np.array([checks.number("spread", self.spread)]),
            np.array([notional if self.side == "pay" else -notional]),
        )
        checks.settle(self, _columns=columns)

    def _exchange_rates(self, notional: float) -> Vector:
        size = self.second.end.size
        known = [checks.positive("each of the resets", rate) for rate in checks.items("resets", self.resets)]
        if self.other_notional is not None:
            if known:
                raise InputError("a swap with an other_notional has no resets; give one or the other")
            return np.full(size, checks.positive("other_notional", self.other_notional) / notional)
        started = int((self.second.start < 0.0).sum())
        if not started <= len(known) <= size:
            raise InputError(f"resets needs a rate for each of the {started} periods that have started, of {size}")
        return np.append(known, np.full(size - len(known), np.nan))

    def closed_form(self, model: Parametric) -> ClosedForm:
        return self._columns.closed_form(model)._replace(rows=None)

    def par_rate(self, model: Parametric) -> float:
        """The spread at which the swap is worth nothing."""
        return float(self._columns.par_rates(model)[0])
