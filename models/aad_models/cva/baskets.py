"""The swaptions that a netting set's exposure is made of.

Seen from an expiry, what is left of the set is a sum of swaps that start then: one for each date on which its net
notional changes. For a single swap that is its co-terminal. Nothing here depends on a quote, so a fit to these
swaptions has the same ones after a bump.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aad_kernels.arrays import Indices, Vector
from aad_models.cva.cva import Cva
from aad_models.cva.trades import SettledAtStart, Trade, underlying
from aad_models.rates.swap import Leg, Swap, regular_dates
from aad_models.rates.swaption import Swaption

# A basket with more tenors than these has its notionals shared out among them.
_TENORS = np.array([0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0])
# In years: no tenor is shorter, and no two expiries are closer.
_SHORTEST = 0.04
# The share of its swap for which an option stands, from its first exercise on.
_OPTION_SHARE = 0.5


class Baskets(NamedTuple):
    """`swaptions`, each in the basket of one of `expiries`, which is its `owner`.

    `netted` is the notional of each that the set's swaps add up to, positive for a payer. `optional` is that of its
    options' swaps, which do not net: a payer and a receiver swaption both gain from volatility.
    """

    expiries: Vector
    swaptions: list[Swaption]
    owner: Indices
    netted: Vector
    optional: Vector


def _settlement(trade: Trade) -> float:
    """When a trade ends in cash, if it does."""
    if isinstance(trade, SettledAtStart):
        return trade.swap.start
    return trade.expiry if isinstance(trade, Swaption) and trade.settlement == "cash" else np.inf


class _Notionals:
    """A netting set's fixed periods, as columns."""

    def __init__(self, cva: Cva) -> None:
        swaps = [underlying(trade) for trade in cva.trades]
        legs = [swap.fixed for swap in swaps]
        owner = np.repeat(np.arange(len(swaps)), [leg.start.size for leg in legs])
        # A fee has no floating rate left to move it.
        sizes = [swap.notional * (1.0 if swap.side == "pay" else -1.0) * (not swap.floating.is_known) for swap in swaps]
        first_exercises = np.full(len(swaps), -1.0)
        first_exercises[list(cva.options)] = [option.exercise_times[0] for option in cva.options.values()]
        self.counts_from = first_exercises[owner]
        self._counts_until = np.array([_settlement(trade) for trade in cva.trades])[owner]
        self.start = np.concatenate([leg.start for leg in legs])
        self.end = np.concatenate([leg.end for leg in legs])
        amounts = (cva.quantities * sizes)[owner] * np.concatenate([swap.multiples(swap.fixed) for swap in swaps])
        self.netted = np.where(self.counts_from < 0.0, amounts, 0.0)
        self.optional = np.where(self.counts_from < 0.0, 0.0, _OPTION_SHARE * np.abs(amounts))
        self.gross = np.abs(self.netted) + self.optional
        accrued = np.concatenate([leg.accrual for leg in legs]) / (self.end - self.start)
        self.coupon = np.array([swap.without_spread().rate for swap in swaps])[owner] * accrued
        # Swaps that share a name and cancel are one floating leg against another, with no strike.
        _, names = np.unique([str(name) for name in cva.ids], return_inverse=True)
        net = np.bincount(names, np.where(first_exercises < 0.0, cva.quantities * sizes, 0.0))
        self._has_strike = ((net[names] != 0.0) | (first_exercises >= 0.0))[owner]
        self.dates, places = np.unique(np.concatenate([self.start, self.end]), return_inverse=True)
        self._opens, self._closes = places.reshape(2, -1)
        self.largest = swaps[int(np.bincount(owner, self.gross * (self.end - self.start)).argmax())]

    def falls(self, amounts: Vector, expiry: float) -> Vector:
        """By how much the sum of these notionals falls on each of `dates`, for the trades that count on `expiry`."""
        amounts = amounts * self._counts(expiry)
        closed, opened = (np.bincount(places, amounts, self.dates.size) for places in (self._closes, self._opens))
        return np.where(np.abs(closed - opened) > 1e-9 * self.gross.max(), closed - opened, 0.0)

    def _counts(self, expiry: float) -> NDArray[np.bool_]:
        return (self.counts_from <= expiry) & (expiry <= self._counts_until)

    def strike(self, expiry: float) -> float:
        """The mean coupon a year after `expiry`. If all trades face one way, the set is worth about nothing there."""
        weights = self.gross * np.maximum(self.end - np.maximum(self.start, expiry), 0.0) * self._counts(expiry)
        weights *= self._has_strike
        return float(weights @ self.coupon / max(weights.sum(), 1e-300))


def _expiries(cva: Cva, quoted: Vector, last: float) -> list[float]:
    """Exercises come first, the largest option's first of all; then quoted expiries, and whole years in the gaps."""
    options = sorted(cva.options.items(), key=lambda item: -abs(cva.quantities[item[0]]) * item[1].swap.notional)
    exercises = [option.exercise_times[0] for _, option in options]
    exercises += [time for _, option in options for time in option.exercise_times[1:]]
    chosen: list[float] = []
    for times, spacing in ((exercises, 0.03), (quoted, 0.03), (np.arange(1.0, last), 0.06)):
        for time in map(float, times):
            # Toward the end the tenors shorten fast, so the expiries must stay close.
            gap = _SHORTEST + min(spacing * time, 0.3 * (last - time))
            if 0.0 < time < last - _SHORTEST and all(abs(time - other) > gap for other in chosen):
                chosen.append(time)
    return sorted(chosen) or [0.5 * last]


def _on_few_tenors(tenors: Vector, notionals: list[Vector]) -> tuple[Vector, list[Vector]]:
    """Each notional is shared between the two nearest tenors, which keeps the sum of notional times tenor."""
    nodes = np.concatenate([[0.0], _TENORS[tenors[-1] > _TENORS + 0.25], tenors[-1:]])
    if tenors.size < nodes.size:
        return tenors, notionals
    shares = np.array([np.interp(tenors, nodes, unit) for unit in np.eye(nodes.size)[1:]])
    return nodes[1:], [shares @ each for each in notionals]


def baskets(cva: Cva, quoted_expiries: Vector, curve: str | None = None) -> Baskets:
    """The swaptions for `cva` on the index `curve`, with the fixed leg's conventions of its largest trade."""
    book = _Notionals(cva)
    fixed = book.largest.fixed
    lengths = fixed.end - fixed.start
    frequency = int(np.clip(np.round(1.0 / lengths.max()), 1, 12))
    accrued = float(fixed.accrual.sum() / lengths.sum()) if book.gross.any() else 1.0

    def swaption(expiry: float, tenor: float, strike: float) -> Swaption:
        dates = regular_dates(expiry, expiry + tenor, frequency)
        leg = Leg(dates[:-1], dates[1:], accrual=accrued * np.diff(dates))
        return Swaption(Swap(leg, leg, strike / accrued, curve=curve), expiry)

    last = float(book.end.max(initial=_SHORTEST, where=book.gross > 0.0))
    expiries: list[float] = []
    swaptions: list[Swaption] = []
    columns: list[tuple[Indices, Vector, Vector]] = []
    for expiry in _expiries(cva, quoted_expiries, last):
        netted = book.falls(book.netted, expiry)
        optional = book.falls(book.optional, expiry)
        is_left = (book.dates > expiry + _SHORTEST) & ((netted != 0.0) | (optional != 0.0))
        if is_left.any():
            tenors, notionals = _on_few_tenors(book.dates[is_left] - expiry, [netted[is_left], optional[is_left]])
            strike = book.strike(expiry)
            swaptions += [swaption(expiry, tenor, strike) for tenor in tenors.tolist()]
            columns.append((np.full(tenors.size, len(expiries)), notionals[0], notionals[1]))
            expiries.append(expiry)
    if not expiries:
        # The notionals cancel or are about to end, so one swaption in the middle of the set's life will do.
        half = max(0.5 * float(book.end.max()), _SHORTEST)
        expiries = [half]
        swaptions = [swaption(half, half, book.strike(0.0))]
        columns = [(np.zeros(1, np.int64), np.ones(1), np.zeros(1))]
    return Baskets(np.array(expiries), swaptions, *map(np.concatenate, zip(*columns, strict=True)))
