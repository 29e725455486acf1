"""Many swaps in flat arrays, valued together, with a gradient for each."""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.rates import legs
from aad_models import checks
from aad_models.curves import Curves, curves_of
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric
from aad_models.simulation.paths import Portfolios, by_group
from aad_models.valuation import ClosedForm


def row_labels(ids: Iterable[object] | None, trades: Sequence[object]) -> Labels:
    """The names of a book's rows: `ids`, or else the trades' positions."""
    if not trades:
        raise InputError("a book needs at least one trade")
    labels = range(len(trades)) if ids is None else checks.items("ids", ids)
    checks.same_length(ids=labels, trades=trades)
    return labels


def offsets_and_owners(sizes: Sequence[int] | Indices) -> tuple[Indices, Indices]:
    """Where each owner's entries begin in a flat array, and whose each entry is."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets, np.repeat(np.arange(len(sizes)), sizes)


class Periods(NamedTuple):
    """One leg of many swaps, end to end: swap s owns the periods from offsets[s] up to offsets[s + 1].

    The times, `accrual`, `growth` and `known_until` are those of a `Leg`. A period's `notional` is a multiple of its
    swap's, and its `spread` is added to a floating rate. None stands for ones and for zeros, and costs nothing.
    """

    offsets: Indices
    start: Vector
    end: Vector
    payment: Vector
    accrual: Vector
    growth: Vector
    known_until: Vector
    notional: Vector | None = None
    spread: Vector | None = None


class SwapColumns:
    """Swaps on the index `curve`, as columns that need no checks. `position` is the notional, positive for a payer."""

    def __init__(
        self,
        fixed: Periods,
        floating: Periods,
        rate: Vector,
        position: Vector,
        curve: str | None,
        ids: Labels | None = None,
    ) -> None:
        self.ids = range(rate.size) if ids is None else ids
        self.curve = curve
        self.rate = rate
        self.position = position
        self.fixed_offsets = fixed.offsets
        self.floating_offsets = floating.offsets
        self.accrual = fixed.accrual if fixed.notional is None else fixed.accrual * fixed.notional
        self.growth = floating.growth
        self.floating_notional = floating.notional
        self.spread_coupon = None if floating.spread is None else floating.spread * floating.accrual
        # What each curve is asked for: fixed then floating payments, and the starts then ends of the projections.
        self.payments = np.concatenate([fixed.payment, floating.payment])
        self.projected = np.concatenate([floating.known_until, floating.end])
        np.maximum(self.projected, 0.0, out=self.projected)

    @cached_property
    def fixed_owner(self) -> Indices:
        """Whose each fixed period is."""
        return offsets_and_owners(np.diff(self.fixed_offsets))[1]

    @cached_property
    def floating_owner(self) -> Indices:
        """Whose each floating period is."""
        return offsets_and_owners(np.diff(self.floating_offsets))[1]

    @cached_property
    def payment_owner(self) -> Indices:
        """Whose each of the `payments` is."""
        return np.concatenate([self.fixed_owner, self.floating_owner])

    @cached_property
    def projected_owner(self) -> Indices:
        """Whose each of the `projected` times is."""
        return np.tile(self.floating_owner, 2)

    def struck_at(self, rate: Vector) -> Self:
        """The same swaps at other fixed rates."""
        struck = copy.copy(self)
        struck.rate = rate
        return struck

    def closed_form(self, model: Parametric) -> ClosedForm:
        """value = position (floating - rate · annuity)"""
        valued = Legs(curves_of(model), self)

        def reverse(gradient: Gradient) -> None:
            valued.reverse(gradient, annuity_b=-self.position * self.rate, floating_b=self.position)

        return ClosedForm(self.position * (valued.floating - self.rate * valued.annuity), reverse, self.ids)

    def par_rates(self, model: Parametric) -> Vector:
        """The fixed rate at which each swap is worth nothing."""
        return Legs(curves_of(model), self).par_rate

    @cached_property
    def flow_times(self) -> Vector:
        """When each of the `Flows` is paid: fixed coupons, closing notionals, then opening notionals."""
        start, end = self.projected.reshape(2, -1)
        return np.concatenate([self.payments, start + np.maximum(self.payments[self.accrual.size :] - end, 0.0)])

    @cached_property
    def flow_owner(self) -> Indices:
        """Whose each of the `Flows` is."""
        return np.concatenate([self.payment_owner, self.floating_owner])


class Legs:
    """The annuity, floating leg and par rate of each swap in a book, per unit of notional."""

    def __init__(self, curves: Curves, book: SwapColumns) -> None:
        self._book = book
        self._discounting = curves.discounting
        self._projection = curves.projection(book.curve)
        self._pay_df = np.exp(self._discounting.log_discount(book.payments))
        self._index_df = np.exp(self._projection.log_discount(book.projected))
        if book.floating_notional is not None:
            # The adjoint is taken to the logarithm of a discount factor, which a constant multiple leaves alone.
            self._pay_df[book.accrual.size :] *= book.floating_notional
        self.annuity, self.floating, self.par_rate = np.empty((3, book.rate.size))
        fixed_df, floating_dfs = self._split(self._pay_df, self._index_df)
        legs.annuities(book.fixed_offsets, book.accrual, fixed_df, self.annuity)
        legs.floating_legs(book.floating_offsets, book.growth, *floating_dfs, self.floating)
        if book.spread_coupon is not None:
            spreads = np.empty(book.rate.size)
            legs.annuities(book.floating_offsets, book.spread_coupon, floating_dfs[2], spreads)
            self.floating += spreads
        legs.par_rates(self.floating, self.annuity, self.par_rate)

    def _split(self, pay: Vector, index: Vector) -> tuple[Vector, tuple[Vector, Vector, Vector]]:
        fixed, floating = self._book.accrual.size, self._book.growth.size
        return pay[:fixed], (index[:floating], index[floating:], pay[fixed:])

    def reverse(
        self,
        gradient: Gradient,
        *,
        annuity_b: Vector | float = 0.0,
        floating_b: Vector | float = 0.0,
        par_rate_b: Vector | None = None,
    ) -> None:
        """Add each swap's adjoint into its own row."""
        book, seeds = self._book, np.empty((2, self.annuity.size))
        seeds[0], seeds[1] = annuity_b, floating_b
        if par_rate_b is not None:
            legs.par_rates_b(self.annuity, self.par_rate, par_rate_b, seeds[1], seeds[0])
        pay_b, index_b = np.zeros(self._pay_df.size), np.zeros(self._index_df.size)
        fixed_df_b, floating_dfs_b = self._split(pay_b, index_b)
        legs.annuities_b(book.fixed_offsets, book.accrual, seeds[0], fixed_df_b)
        floating_dfs = self._split(self._pay_df, self._index_df)[1]
        legs.floating_legs_b(book.floating_offsets, book.growth, *floating_dfs, seeds[1], *floating_dfs_b)
        if book.spread_coupon is not None:
            legs.annuities_b(book.floating_offsets, book.spread_coupon, seeds[1], floating_dfs_b[2])
        pay_b *= self._pay_df
        index_b *= self._index_df
        self._discounting.log_discount_b(book.payments, pay_b, gradient, book.payment_owner)
        self._projection.log_discount_b(book.projected, index_b, gradient, book.projected_owner)


class Flows:
    """A book as fixed `amounts` at `book.flow_times`, which is how a short-rate model sees it.

    A floating coupon is a notional paid back at its end, against β notionals received at its start (plus any
    payment lag). β is 1 on a single curve. Otherwise it makes today's value exact, so the basis is deterministic.
    """

    def __init__(self, curves: Curves | None, book: SwapColumns, rates: Vector | None = None) -> None:
        self._book, self._curves = book, curves
        self._coupon = -book.position[book.fixed_owner] * book.accrual
        notional = book.position[book.floating_owner]
        if book.floating_notional is not None:
            notional = notional * book.floating_notional
        closing = -notional if book.spread_coupon is None else notional * (book.spread_coupon - 1.0)
        self._opening = notional * book.growth
        self._notional_times = book.flow_times[book.accrual.size :]
        # On one curve and with no lag, the terms of β cancel.
        self.has_basis = book.curve is not None or not np.array_equal(
            self._notional_times.reshape(2, -1)[::-1], book.projected.reshape(2, -1)
        )
        if self.has_basis:
            if curves is None:
                raise InputError("a swap with its own index curve or a payment lag needs a model that has curves")
            logs = curves.projection(book.curve).log_discount(book.projected)
            logs += curves.discounting.log_discount(self._notional_times)
            self._opening *= np.exp(logs[: notional.size] - logs[notional.size :])
        fixed = self._coupon * (book.rate if rates is None else rates)[book.fixed_owner]
        self.amounts = np.concatenate([fixed, closing, self._opening])

    def reverse(self, amounts_b: Matrix, gradient: Gradient, *, by_trade: bool = False) -> None:
        """Add the adjoint of each row of seeds into that row or, `by_trade`, one row's into each trade's."""
        if self.has_basis and self._curves is not None:
            book = self._book
            log_b = amounts_b[..., -self._opening.size :] * self._opening
            logs_b = np.concatenate([log_b, -log_b], axis=-1)
            owners = book.projected_owner if by_trade else book.projected_owner[:0]
            self._curves.projection(book.curve).log_discount_b(book.projected, logs_b, gradient, owners)
            self._curves.discounting.log_discount_b(self._notional_times, logs_b, gradient, owners)

    def portfolios(self, dates: Vector, sizes: Indices, members: Indices) -> Portfolios:
        """Portfolios of these flows, each with the next `sizes` of `members`."""

        def amounts_b(seeds: Matrix, gradient: Gradient) -> None:
            self.reverse(by_group(seeds, members, self.amounts.size), gradient)

        times = self._book.flow_times[members]
        return Portfolios(dates, sizes, times, self.amounts[members], amounts_b if self.has_basis else None)

    def rates_b(self, amounts_b: Vector) -> Vector:
        """The adjoint of each swap's fixed rate."""
        book = self._book
        return np.add.reduceat(amounts_b[: self._coupon.size] * self._coupon, book.fixed_offsets[:-1])
