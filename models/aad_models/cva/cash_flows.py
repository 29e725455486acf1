"""The value along a path of many swaps' flows, netted by date so that the cost follows dates and not trades."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.paths.operations import DIVIDE, MULTIPLY
from aad_models.parameters import Gradient
from aad_models.rates.gaussian_paths import GaussianPaths
from aad_models.rates.swap import SAME_TIME, SwapBook
from aad_models.simulation.paths import Portfolios, by_group

# For each date, rows whose sum is a value: in today's money, but for `fixings`.
Parts = list[list[int]]


class CashFlows(NamedTuple):
    """`amounts` at `times`, as a short-rate model sees swaps, and when the coupon that each belongs to is `paid`.

    The two differ for a floating coupon's opening notional, which earns the index until then: `compounded`, or at a
    rate that is set at its start.
    """

    times: Vector
    paid: Vector
    compounded: np.ndarray
    amounts: Vector
    amounts_b: Callable[[Matrix, Gradient], None] | None

    @staticmethod
    def of(book: SwapBook, amounts: Vector, amounts_b: Callable[[Matrix, Gradient], None] | None) -> "CashFlows":
        """The `Flows` of a book, with these amounts."""
        compounded = np.array([swap.floating.compounded for swap in book.swaps])[book.flow_owner]
        return CashFlows(
            book.flow_times,
            np.append(book.payments, book.payments[book.accrual.size :]),
            compounded,
            amounts,
            amounts_b,
        )

    @staticmethod
    def joined(parts: Sequence["CashFlows"]) -> "CashFlows":
        """All the flows of `parts`, each of which has an adjoint."""
        ends = np.cumsum([part.times.size for part in parts])

        def amounts_b(seeds: Matrix, gradient: Gradient) -> None:
            for part, own in zip(parts, np.split(seeds, ends[:-1], axis=1), strict=True):
                part.amounts_b(own, gradient)  # type: ignore[misc]

        return CashFlows(*(np.concatenate([part[i] for part in parts]) for i in range(4)), amounts_b)  # type: ignore[arg-type, call-arg]

    def gathered(self, members: Indices, groups: Indices | None = None) -> "CashFlows":
        """These `members`, which may repeat, added up within any `groups` that number them from 0."""
        groups = np.arange(members.size) if groups is None else groups
        first = np.zeros(groups.max(initial=-1) + 1, np.int64)
        first[groups] = members

        def amounts_b(seeds: Matrix, gradient: Gradient) -> None:
            self.amounts_b(by_group(seeds[:, groups], members, self.times.size), gradient)  # type: ignore[misc]

        amounts = np.bincount(groups, self.amounts[members], first.size)
        return CashFlows(
            self.times[first],
            self.paid[first],
            self.compounded[first],
            amounts,  # type: ignore[arg-type]
            self.amounts_b and amounts_b,
        )

    def netted(self, by_coupon: bool) -> "CashFlows":
        """One flow for each time or, `by_coupon`, for each time, payment and kind."""
        keys = (
            self.times + 1j * (self.paid + 1e3 * self.compounded) * (self.paid > self.times)
            if by_coupon
            else self.times
        )
        return self.gathered(np.arange(self.times.size), np.unique(keys, return_inverse=True)[1])


def _pairs(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Each (date, flow) with first[flow] ≤ date < stop[flow], by date."""
    counts = np.maximum(stop - first, 0)
    flow = np.repeat(np.arange(counts.size), counts)
    date = np.arange(flow.size) - np.repeat(counts.cumsum() - counts - first, counts)
    order = np.argsort(date, kind="stable")
    return date[order], flow[order]


def _add(parts: Parts, dates: Indices, rows: Indices) -> None:
    for date, row in zip(dates.tolist(), rows.tolist(), strict=True):
        parts[date].append(row)


class PathValues:
    """What `flows` are worth on each of `dates`. A flow that is paid on a date is gone on that date.

    A floating coupon is set on the last simulated date by its start, from the forward rate seen then. That keeps its
    expected value exact, and is the true fixing if the start is simulated.
    """

    def __init__(self, paths: GaussianPaths, flows: CashFlows, dates: Vector, deflators: Indices) -> None:
        self._paths, self._flows, self._dates, self._deflators = paths, flows, dates, deflators
        self._coupons = flows.netted(by_coupon=True)
        # How many dates come before each flow's time, and before its payment.
        self._unset, self._unpaid = (dates.searchsorted(times - SAME_TIME) for times in self._coupons[:2])

    def whole(self) -> Parts:
        """Every flow that is still to be paid."""
        flows = self._flows.netted(by_coupon=False)
        stop = self._dates.searchsorted(flows.times - SAME_TIME)
        return self._future(flows, *_pairs(0 * stop, stop), self._set(*_pairs(self._unset, self._unpaid)))

    def fixings(self) -> Parts:
        """On each date, the amounts that the running coupons have been set to or have grown to.

        It is all that the value takes from the path so far. A coupon that is set on the date itself is left out: it is
        nearly linear in the state, and would make a regression ill-conditioned.
        """
        date, flow = _pairs(self._unset, self._unpaid)
        earlier = self._anchors(flow) < self._paths.steps(self._dates)[date]
        return self._set(date[earlier], flow[earlier], discounted=False)

    def next_paid(self) -> Parts:
        """The flows that are paid by the following date, or at all after the last."""
        last = np.maximum(self._unpaid - 1, 0)
        parts = self._set(*_pairs(np.maximum(self._unset, last), self._unpaid))
        return self._future(self._coupons, *_pairs(last, np.minimum(self._unset, self._unpaid)), parts)

    def _deflated(self, rows: Indices, steps: Indices) -> Indices:
        return self._paths.program.binary(MULTIPLY, rows, self._deflators[steps], lazy=True)

    def _future(self, flows: CashFlows, date: Indices, flow: Indices, parts: Parts) -> Parts:
        if date.size:
            (dates, sizes), own = np.unique(date, return_counts=True), flows.gathered(flow)
            rows = self._paths.values(Portfolios(self._dates[dates], sizes, own.times, own.amounts, own.amounts_b))
            _add(parts, dates, self._deflated(rows, self._paths.steps(self._dates[dates])))
        return parts

    def _anchors(self, flow: Indices) -> Indices:
        return self._paths.times.searchsorted(self._coupons.times[flow] + SAME_TIME) - 1

    def _set(self, date: Indices, flow: Indices, discounted: bool = True) -> Parts:
        """The opening notionals of coupons that have been set."""
        paths, parts, compounded = self._paths, [list[int]() for _ in self._dates], self._coupons.compounded[flow]
        anchor = self._anchors(flow)
        if compounded.any():
            # It has grown with the numeraire since then, so in today's money it has not changed.
            keys = (date * paths.times.size + anchor)[compounded]
            (distinct, sizes), own = (
                np.unique(keys, return_counts=True),
                self._coupons.gathered(flow[compounded][np.argsort(keys, kind="stable")]),
            )
            dates, steps = np.divmod(distinct, paths.times.size)
            rows = self._deflated(
                paths.values(Portfolios(paths.times[steps], sizes, own.times, own.amounts, own.amounts_b)), steps
            )
            now = self._deflators[paths.steps(self._dates[dates])]
            _add(parts, dates, rows if discounted else paths.program.binary(DIVIDE, rows, now, lazy=True))
        if not compounded.all():
            # P(set, start) / P(set, paid) · P(date, paid)
            date, then, own = (
                date[~compounded],
                paths.times[anchor[~compounded]],
                self._coupons.gathered(flow[~compounded]),
            )
            dates, sizes = np.unique(date, return_counts=True)
            seen, due = (
                np.column_stack([then, then, self._dates[date]]),
                np.column_stack([own.times, own.paid, own.paid]),
            )
            bonds = 3 if discounted else 2
            portfolios = Portfolios(seen[:, :bonds], sizes, due[:, :bonds], own.amounts, own.amounts_b)
            rows = paths.bond_products(portfolios, np.array([1.0, -1.0, 1.0])[:bonds])
            _add(parts, dates, self._deflated(rows, paths.steps(self._dates[dates])) if discounted else rows)
        return parts
