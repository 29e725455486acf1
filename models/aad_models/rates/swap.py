"""Swaps, resolved to year fractions. Deposits, futures and fees are swaps of one period."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Indices, Vector
from aad_models import checks
from aad_models.checks import MAX_YEARS
from aad_models.errors import InputError
from aad_models.parameters import Parametric, Piecewise
from aad_models.rates.notionals import check_schedule, level_lengths, multiples
from aad_models.rates.stubs import InterpolatedStub, Stubs
from aad_models.rates.swap_book import Periods, SwapColumns, offsets_and_owners, row_labels
from aad_models.valuation import ClosedForm

# Two times closer than this are the same date, computed in two ways.
SAME_TIME = 1e-9
# Two legs' dates that are this close differ only by their calendars.
_NEARBY = 10 / 365


def whole_months(years: float) -> float:
    """A length rounded to whole months. Model years have 365 days, and calendar years 365.25."""
    return round(float(years) * 12 * 365 / 365.25) / 12


def regular_dates(start: float, end: float, frequency: int) -> Vector:
    """Period boundaries counted back from `end`, `frequency` a year, with a short first stub."""
    start, end = checks.time("start", start), checks.time("end", end)
    if end <= start + 1e-6:
        raise InputError(f"the end, {end:g}, must come after the start, {start:g}")
    periods = int(np.ceil((end - start) * checks.count("frequency", frequency, 1, 366) - 1e-7))
    dates = end - np.arange(periods, -1, -1) / frequency
    dates[0] = start
    return dates


@dataclass(frozen=True, eq=False, init=False)
class Leg:
    """The periods of a leg that are still to be paid, in years from today; a running one starts before 0.

    `payment` defaults to `end`, and `accrual`, the day count fraction, to `end - start`.

    On a floating leg, a period pays growth · P(known_until) / P(end) - 1: fixings are known up to the time
    `known_until`, and one unit has grown to `growth` at those rates. Both are needed once a period has fixed.
    `compounded` tells an overnight index from a term rate that is fixed at the start. If the leg counts days in
    another way than its index, `index_accrual` is the index's own fraction, and the payment is scaled by the ratio.
    """

    start: Vector
    end: Vector
    payment: Vector
    accrual: Vector
    growth: Vector
    known_until: Vector
    compounded: bool
    index_accrual: Vector | None = None

    def __init__(
        self,
        start: ArrayLike,
        end: ArrayLike,
        payment: ArrayLike | None = None,
        accrual: ArrayLike | None = None,
        *,
        growth: ArrayLike | None = None,
        known_until: ArrayLike | None = None,
        compounded: bool = False,
        index_accrual: ArrayLike | None = None,
    ) -> None:
        starts = checks.increasing("start", start, low=-MAX_YEARS)
        ends = checks.array("end", end, 1, low=-MAX_YEARS, high=MAX_YEARS)
        checks.same_length(start=starts, end=ends)
        if (growth is None) != (known_until is None):
            raise InputError("growth and known_until go together")
        fields = {
            "payment": checks.times("payment", ends if payment is None else payment),
            "accrual": ends - starts if accrual is None else checks.array("accrual", accrual, 1, low=0.0),
            "growth": np.ones(starts.size) if growth is None else checks.array("growth", growth, 1, low=0.0),
            "known_until": starts if known_until is None else checks.array("known_until", known_until, 1),
        }
        if index_accrual is not None:
            fields["index_accrual"] = checks.array("index_accrual", index_accrual, 1)
            checks.positive("every index_accrual", fields["index_accrual"].min(initial=1.0))
        checks.same_length(start=starts, **fields)
        if ((ends <= starts) | (fields["payment"] < starts) | (fields["known_until"] > ends)).any():
            raise InputError("each period must end and be paid after it starts, and be known until its end at most")
        checks.settle(self, start=starts, end=ends, compounded=compounded, **fields)
        checks.flags(self, "compounded")

    @classmethod
    def trusted(cls, periods: Periods, own: slice, compounded: bool) -> "Leg":
        """One leg out of a schedule generator's, whose arrays need no checks."""
        if periods.notional is not None or periods.spread is not None or periods.stubs:
            raise InputError("a Leg has no notional, spread or stub for each period; value these swaps as columns")
        leg = object.__new__(cls)
        checks.settle(
            leg,
            start=periods.start[own],
            end=periods.end[own],
            payment=periods.payment[own],
            accrual=periods.accrual[own],
            growth=periods.growth[own],
            known_until=periods.known_until[own],
            compounded=compounded,
            index_accrual=None if periods.index_accrual is None else periods.index_accrual[own],
        )
        return leg

    @property
    def is_known(self) -> bool:
        """Whether every period has fixed in full."""
        return bool((self.known_until >= self.end).all())

    def after(self, time: float) -> "Leg":
        """The periods that start on or after `time`."""
        first = int(np.searchsorted(self.start, time - SAME_TIME))
        if first == self.start.size:
            raise InputError(f"no period starts on or after {time:g}")
        tail = object.__new__(Leg)
        checks.settle(tail, **{name: v[first:] if np.ndim(v) else v for name, v in vars(self).items()})
        return tail


class _SwapTerms(TypedDict, total=False):
    side: Literal["pay", "receive"]
    notional: float
    curve: str | None
    notional_schedule: Piecewise | None
    spread: float
    stubs: Sequence[InterpolatedStub]


@dataclass(frozen=True, eq=False)
class Swap:
    """A `rate` (decimal) on the `fixed` leg against the index of the curve named `curve` on the `floating` leg.

    `side` says whether we `pay` or `receive` the fixed rate. With no `curve`, the discount curve projects.

    A `notional_schedule` multiplies the notional, and changes only between periods: `Piecewise([2, 5], [1, 0.5])`
    halves it after two years. A `spread` (decimal) is added to the floating rate, after any compounding. `stubs` are
    the floating periods whose rates are interpolated between two other indices.
    """

    fixed: Leg
    floating: Leg
    rate: float
    _: KW_ONLY
    side: Literal["pay", "receive"] = "pay"
    notional: float = 1.0
    curve: str | None = None
    notional_schedule: Piecewise | None = None
    spread: float = 0.0
    stubs: Sequence[InterpolatedStub] = ()

    def __post_init__(self) -> None:
        checks.instance("curve", self.curve, str, type(None))
        checks.instance("fixed", self.fixed, Leg)
        checks.instance("floating", self.floating, Leg)
        checks.choice("side", self.side, ["pay", "receive"])
        if self.floating.known_until[0] < 0.0 and self.floating.known_until[0] < self.floating.end[0]:
            raise InputError("the floating leg has started, so it needs its fixings as growth and known_until")
        checks.settle(self, rate=checks.number("rate", self.rate), notional=checks.positive("notional", self.notional))
        check_schedule(self.notional_schedule, *((leg.start, leg.end) for leg in (self.fixed, self.floating)))
        checks.settle(self, spread=checks.number("spread", self.spread), stubs=checks.items("stubs", self.stubs))
        if len({_stub_period(self.floating, stub) for stub in self.stubs}) < len(self.stubs):
            raise InputError("two of the stubs are for the same period")

    @classmethod
    def fee(cls, amount: float, time: float) -> "Swap":
        """A fee or an option's premium: `amount` at `time` (years), positive if received.

        It is a swap with one fixed payment, so it can join a `SwapBook` or a netting set beside its trade.
        """
        size = checks.positive("the size of a fee", abs(checks.number("amount", amount)))
        leg = Leg([0.0], [checks.positive("time", time)], accrual=[1.0], growth=[1.0], known_until=[time])
        return cls(leg, leg, 1.0, side="receive" if amount > 0.0 else "pay", notional=size)

    @classmethod
    def regular(
        cls,
        start: float,
        end: float,
        rate: float,
        *,
        frequency: int = 1,
        floating_frequency: int = 0,
        **terms: Unpack[_SwapTerms],
    ) -> "Swap":
        """A swap with `frequency` equal periods a year and no calendar. `terms` are the keywords of `Swap`."""
        fixed, floating = (regular_dates(start, end, f) for f in (frequency, floating_frequency or frequency))
        return cls(Leg(fixed[:-1], fixed[1:]), Leg(floating[:-1], floating[1:]), rate, **terms)

    @property
    def start(self) -> float:
        """When the first remaining period starts."""
        return float(min(self.fixed.start[0], self.floating.start[0]))

    @property
    def tenor(self) -> float:
        """Its length in years, rounded to whole months. Under a schedule, that of a level swap with its mean time."""
        start, end = self.fixed.start, self.fixed.end
        if self.notional_schedule is None:
            return whole_months(end[-1] - start[0])
        return whole_months(level_lengths(np.array([0, end.size]), self.multiples(self.fixed), start, end)[0])

    def multiples(self, leg: Leg) -> Vector:
        """The notional of each period of `leg`, as a multiple of `notional`."""
        return multiples(self.notional_schedule, leg.start, leg.end)

    def floating_entries(self, times: Vector) -> Vector:
        """From when the floating leg is entered, on each of `times`: its period's start nearest to the fixed leg's."""
        fixed, starts = self.fixed.start[self.fixed.start.searchsorted(times - SAME_TIME)], self.floating.start
        running = np.maximum(starts.searchsorted(fixed + SAME_TIME) - 1, 0)
        gone, left = fixed - starts[running], self.floating.end[running] - fixed
        if gone.max() <= SAME_TIME:
            return fixed
        whole, entries = times <= self.start + SAME_TIME, np.where((gone > 0.0) & (gone < left), starts[running], fixed)
        if (cut := ~whole & ((np.minimum(gone, left) > _NEARBY) | (entries < times - SAME_TIME))).any():
            i = cut.argmax()
            raise InputError(
                f"entering the swap at {times[i]:g} would cut its floating period from {starts[running[i]]:g} to "
                f"{self.floating.end[running[i]]:g}; exercise by a date on which both legs start a period"
            )
        return np.where(whole, self.start, entries)

    def after(self, time: float) -> "Swap":
        """The rest of the swap, from the first fixed period that starts on or after `time`."""
        fixed = self.fixed.after(time)
        floating = self.floating.after(self.floating_entries(np.array([time]))[0])
        stubs = [stub for stub in self.stubs if stub.start >= floating.start[0] - SAME_TIME]
        return replace(self, fixed=fixed, floating=floating, stubs=stubs)

    def without_spread(self) -> "Swap":
        """Nearly the same swap with no spread: that comes off the fixed rate, in the ratio of the legs' accruals."""
        if not self.spread:
            return self
        fixed, floating = (float(self.multiples(leg) @ leg.accrual) for leg in (self.fixed, self.floating))
        return replace(self, rate=self.rate - self.spread * floating / fixed, spread=0.0)

    @cached_property
    def book(self) -> "SwapBook":
        """The swap alone in a book, which is what the kernels take."""
        return SwapBook([self])

    def closed_form(self, model: Parametric) -> ClosedForm:
        return self.book.closed_form(model)._replace(rows=None)

    def par_rate(self, model: Parametric) -> float:
        """The fixed rate at which the swap is worth nothing."""
        return float(self.book.par_rates(model)[0])


def _stub_period(floating: Leg, stub: InterpolatedStub) -> int:
    """The period that a stub is for."""
    checks.instance("each stub", stub, InterpolatedStub)
    period = int(np.abs(floating.start - stub.start).argmin())
    if abs(floating.start[period] - stub.start) > SAME_TIME or floating.known_until[period] > floating.start[period]:
        raise InputError(f"no floating period that is still to be fixed starts at {stub.start:g}, as a stub does")
    end = floating.end[period]
    if stub.shorter_end < stub.longer_end and not stub.shorter_end - SAME_TIME <= end <= stub.longer_end + SAME_TIME:
        raise InputError(f"a stub that ends at {end:g} is not between {stub.shorter_end:g} and {stub.longer_end:g}")
    return period


def end_to_end(legs: Sequence[Leg | Periods], offsets: Indices) -> Periods:
    """The times, accruals and fixings of `legs` as one set of columns."""
    columns = zip(*((x.start, x.end, x.payment, x.accrual, x.growth, x.known_until) for x in legs), strict=True)
    start, end, payment, accrual, growth, known_until = map(np.concatenate, columns)
    periods = Periods(offsets, start, end, payment, accrual, growth, known_until)
    if all(leg.index_accrual is None for leg in legs):
        return periods
    accruals = [leg.accrual if leg.index_accrual is None else leg.index_accrual for leg in legs]
    return periods._replace(index_accrual=np.concatenate(accruals))


def leg_columns(swaps: Sequence[Swap], legs: Sequence[Leg]) -> Periods:
    """One of `legs` for each swap, with its notionals."""
    periods = end_to_end(legs, offsets_and_owners([leg.start.size for leg in legs])[0])
    if any(swap.notional_schedule for swap in swaps):
        return periods._replace(notional=np.concatenate(list(map(Swap.multiples, swaps, legs))))
    return periods


def _floating_columns(swaps: Sequence[Swap]) -> Periods:
    legs = [swap.floating for swap in swaps]
    periods = leg_columns(swaps, legs)
    if any(swap.spread for swap in swaps):
        periods = periods._replace(spread=np.repeat([swap.spread for swap in swaps], np.diff(periods.offsets)))
    by_indices: dict[tuple[str, str], list[tuple[int, float, float]]] = {}
    for first, swap in zip(periods.offsets.tolist(), swaps, strict=False):
        for stub in swap.stubs:
            entry = first + _stub_period(swap.floating, stub), stub.shorter_end, stub.longer_end
            by_indices.setdefault((stub.shorter, stub.longer), []).append(entry)
    stubs = []
    for names, entries in by_indices.items():
        places, shorter_end, longer_end = map(np.array, zip(*entries, strict=True))
        stubs.append(Stubs(*names, places, periods.start[places], periods.end[places], shorter_end, longer_end))
    return periods._replace(stubs=tuple(stubs))


class SwapBook(SwapColumns):
    """`swaps` on one index, named by `ids`. `price` and `greeks` give a value and a ladder for each, in one pass."""

    def __init__(self, swaps: Iterable[Swap], ids: Iterable[object] | None = None) -> None:
        self.swaps: tuple[Swap, ...] = checks.items("the swaps", swaps)
        labels = row_labels(ids, self.swaps)
        for swap in self.swaps:
            checks.instance("each trade of a SwapBook", swap, Swap)
        # A swap that has nothing left to project, as a fee has not, is at home on any curve.
        names = {swap.curve for swap in self.swaps}
        if len(names) > 1:
            names = {swap.curve for swap in self.swaps if swap.curve is not None or not swap.floating.is_known}
        if len(names) > 1:
            raise InputError(f"a book holds swaps on one curve, but these are on {', '.join(sorted(map(str, names)))}")
        super().__init__(
            leg_columns(self.swaps, [swap.fixed for swap in self.swaps]),
            _floating_columns(self.swaps),
            np.array([swap.rate for swap in self.swaps]),
            np.array([swap.notional if swap.side == "pay" else -swap.notional for swap in self.swaps]),
            names.pop(),
            labels,
        )
