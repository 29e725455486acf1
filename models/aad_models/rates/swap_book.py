"""Many swaps in flat arrays, valued together, with a gradient for each."""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.rates import legs
from aad_models import checks
from aad_models.curves import Curves, curves_of
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels
from aad_models.simulation.paths import Portfolios, by_group
from aad_models.valuation import ClosedForm

if TYPE_CHECKING:
    from aad_models.rates.swap import Swap


def row_labels(ids: Iterable[Any] | None, trades: Sequence[Any]) -> Labels:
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


class SwapBook:
    """Swaps on one index. `price` and `greeks` give a value and a ladder for each, in one pass."""

    def __init__(self, swaps: Iterable["Swap"], ids: Iterable[Any] | None = None) -> None:
        from aad_models.rates.swap import Swap

        self.swaps = checks.items("the swaps", swaps)
        self.ids = row_labels(ids, self.swaps)
        for swap in self.swaps:
            checks.instance("each trade of a SwapBook", swap, Swap)
        if len(names := {swap.curve for swap in self.swaps}) > 1:
            raise InputError(f"a book holds swaps on one curve, but these are on {', '.join(sorted(map(str, names)))}")
        self.curve = names.pop()
        self.rate = np.array([swap.rate for swap in self.swaps])
        # Positive for a payer of the fixed rate.
        self.position = np.array([swap.notional if swap.side == "pay" else -swap.notional for swap in self.swaps])
        fixed, floating = [swap.fixed for swap in self.swaps], [swap.floating for swap in self.swaps]
        self.fixed_offsets, self.fixed_owner = offsets_and_owners([leg.start.size for leg in fixed])
        self.floating_offsets, self.floating_owner = offsets_and_owners([leg.start.size for leg in floating])
        self.accrual = np.concatenate([leg.accrual for leg in fixed])
        self.growth = np.concatenate([leg.growth for leg in floating])
        # What each curve is asked for: fixed then floating payments, and the starts then ends of the projections.
        self.payments = np.concatenate([leg.payment for leg in fixed + floating])
        self.payment_owner = np.concatenate([self.fixed_owner, self.floating_owner])
        self.projected = np.maximum(
            np.concatenate([leg.known_until for leg in floating] + [leg.end for leg in floating]), 0
        )
        self.projected_owner = np.tile(self.floating_owner, 2)

    def closed_form(self, model: Any) -> ClosedForm:
        """value = position (floating - rate · annuity)"""
        valued = Legs(curves_of(model), self)

        def reverse(gradient: Gradient) -> None:
            valued.reverse(gradient, annuity_b=-self.position * self.rate, floating_b=self.position)

        return ClosedForm(self.position * (valued.floating - self.rate * valued.annuity), reverse, self.ids)

    def arrays_only(self) -> "SwapBook":
        """A copy that can be valued but has forgotten its `swaps`, which are slow to send to a worker."""
        lean = copy.copy(self)
        lean.swaps = ()
        return lean

    def par_rates(self, model: Any) -> Vector:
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

    def __init__(self, curves: Curves, book: SwapBook) -> None:
        self._book, self._discounting, self._projection = book, curves.discounting, curves.projection(book.curve)
        self._pay_df = np.exp(self._discounting.log_discount(book.payments))
        self._index_df = np.exp(self._projection.log_discount(book.projected))
        self.annuity, self.floating, self.par_rate = np.empty((3, book.rate.size))
        fixed_df, floating_dfs = self._split(self._pay_df, self._index_df)
        legs.annuities(book.fixed_offsets, book.accrual, fixed_df, self.annuity)
        legs.floating_legs(book.floating_offsets, book.growth, *floating_dfs, self.floating)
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
        pay_b *= self._pay_df
        index_b *= self._index_df
        self._discounting.log_discount_b(book.payments, pay_b, gradient, book.payment_owner)
        self._projection.log_discount_b(book.projected, index_b, gradient, book.projected_owner)


class Flows:
    """A book as fixed `amounts` at `book.flow_times`, which is how a short-rate model sees it.

    A floating coupon is a notional paid back at its end, against β notionals received at its start (plus any
    payment lag). β is 1 on a single curve. Otherwise it makes today's value exact, so the basis is deterministic.
    """

    def __init__(self, curves: Curves | None, book: SwapBook, rates: Vector | None = None) -> None:
        self._book, self._curves = book, curves
        self._coupon = -book.position[book.fixed_owner] * book.accrual
        notional = book.position[book.floating_owner]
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
        self.amounts = np.concatenate([fixed, -notional, self._opening])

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
        return np.bincount(book.fixed_owner, amounts_b[: self._coupon.size] * self._coupon, book.rate.size)  # type: ignore[return-value]
