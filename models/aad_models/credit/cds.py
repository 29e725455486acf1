"""Credit default swaps, as in the ISDA standard model."""

import copy
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypedDict, Unpack

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.credit.legs import default_legs, default_legs_b
from aad_kernels.rates import legs
from aad_models import checks
from aad_models.credit.flows import Contingent, at_default, joined, on_survival
from aad_models.credit.models import Credit
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Labels, Parametric, Piecewise
from aad_models.pde.flow_claim import ALWAYS, FlowClaim, FlowTerms
from aad_models.rates.notionals import check_schedule, multiples
from aad_models.rates.swap import SAME_TIME, Leg, regular_dates
from aad_models.rates.swap_book import offsets_and_owners, row_labels
from aad_models.valuation import ClosedForm


class _CdsTerms(TypedDict, total=False):
    side: Literal["buy", "sell"]
    notional: float
    accrues: bool
    accrual_bias: float
    accrued: float
    settlement: float
    notional_schedule: Piecewise | None


@dataclass(frozen=True, eq=False)
class Cds:
    """Protection over the periods of `premium`, which we `buy` or `sell` for the coupon `rate` (decimal).

    Its value includes the whole of the running coupon. If it `accrues`, default pays the premium earned so far,
    and `accrual_bias` years more: half a day in the standard model. The par spread is that of a new contract,
    whose buyer is refunded the fraction `accrued` of a year's coupon at the time `settlement`.

    A `notional_schedule` multiplies the notional, of protection and premium alike, and changes between periods.
    """

    premium: Leg
    rate: float
    _: KW_ONLY
    side: Literal["buy", "sell"] = "buy"
    notional: float = 1.0
    accrues: bool = True
    accrual_bias: float = 0.0
    accrued: float = 0.0
    settlement: float = 0.0
    notional_schedule: Piecewise | None = None

    def __post_init__(self) -> None:
        checks.flags(self, "accrues")
        checks.instance("premium", self.premium, Leg)
        checks.choice("side", self.side, ["buy", "sell"])
        checks.settle(self, rate=checks.number("rate", self.rate), notional=checks.positive("notional", self.notional))
        checks.settle(
            self, **{name: checks.time(name, getattr(self, name)) for name in ("accrual_bias", "accrued", "settlement")}
        )
        if (
            self.premium.end[0] <= 0.0
            or np.abs(self.premium.start[1:] - self.premium.end[:-1]).max(initial=0.0) > SAME_TIME
        ):
            raise InputError("the periods of a CDS must follow each other with no gap, and end after today")
        check_schedule(self.notional_schedule, (self.premium.start, self.premium.end))

    @classmethod
    def regular(cls, start: float, end: float, rate: float, *, frequency: int = 4, **terms: Unpack[_CdsTerms]) -> "Cds":
        """A contract with `frequency` equal periods a year and no calendar. `terms` are the keywords of `Cds`."""
        dates = regular_dates(start, end, frequency)
        return cls(Leg(dates[:-1], dates[1:]), rate, **terms)

    @property
    def position(self) -> float:
        """The notional, positive for a buyer of protection."""
        return self.notional if self.side == "buy" else -self.notional

    def accrued_by(self, times: Vector, periods: Indices) -> Vector:
        """The fraction of a year's coupon that default at `times` pays, in these periods."""
        leg = self.premium
        pace = self.accrues * leg.accrual / (leg.end - leg.start)
        return pace[periods] * (times - leg.start[periods] + self.accrual_bias)

    @cached_property
    def flows(self) -> Contingent:
        """The contract for an intensity model, in which default falls in the middle of its period."""
        leg, start = self.premium, np.maximum(self.premium.start, 0.0)
        accrued = self.accrued_by(0.5 * (start + leg.end), np.arange(start.size))
        positions = self.position * multiples(self.notional_schedule, leg.start, leg.end)
        protection = at_default(start, leg.end, positions * (1.0 - self.rate * accrued), -positions)
        return joined(protection, on_survival(leg.end, -self.rate * leg.accrual * positions, leg.payment))

    @cached_property
    def book(self) -> "CdsBook":
        """The contract alone in a book, which is what the kernels take."""
        return CdsBook([self])

    def closed_form(self, model: Parametric) -> ClosedForm:
        return self.book.closed_form(model)._replace(rows=None)

    def claim(self, model: Parametric) -> FlowClaim:
        return self.flows.claim(model, FlowTerms(self.flows.times, np.full(self.flows.times.size, ALWAYS), np.empty(0)))

    def par_rate(self, model: Credit) -> float:
        """The par spread."""
        return float(CdsLegs(model, self.book).par_rate[0])


class _Pieces(NamedTuple):
    """The contracts cut at every coupon date and node: times and accruals [2, piece], and where each belongs.

    Each curve is read once, at the pieces' times and then at the coupons'. The discount curve has the settlements too.
    """

    times: Matrix
    accrued: Matrix
    offsets: Indices
    owner: Indices
    period: Indices
    discount_times: Vector
    survival_times: Vector
    readers: Indices


class Premiums(NamedTuple):
    """The premium legs of many contracts, end to end: contract c owns the periods from offsets[c] to offsets[c + 1]."""

    offsets: Indices
    start: Vector
    end: Vector
    payment: Vector
    accrual: Vector


class CdsColumns:
    """Default swaps on one credit, as columns that need no checks. An argument is that of `Cds`, for each.

    A period's `notional` is a multiple of its contract's. None stands for ones, and costs nothing.
    """

    def __init__(
        self,
        premiums: Premiums,
        rate: Vector,
        position: Vector,
        *,
        accrues: Vector,
        accrual_bias: Vector,
        accrued: Vector,
        settlement: Vector,
        ids: Labels | None = None,
        notional: Vector | None = None,
    ) -> None:
        self.ids = range(rate.size) if ids is None else ids
        self.offsets, self.start, self.end, self.payment, self.accrual = premiums
        self.owner = offsets_and_owners(np.diff(self.offsets))[1]
        self.rate = rate
        self.position = position
        self.accrues = accrues
        self.accrual_bias = accrual_bias
        self.accrued = accrued
        self.settlement = settlement
        self.notional = notional
        self._cut: tuple[bytes, _Pieces] | None = None

    def struck_at(self, rate: Vector) -> Self:
        """The same contracts with other coupons."""
        struck = copy.copy(self)
        struck.rate = rate
        return struck

    def each(self) -> list[Cds]:
        """The contracts as objects."""
        periods = map(slice, self.offsets[:-1], self.offsets[1:])
        return [
            Cds(
                Leg(self.start[own], self.end[own], self.payment[own], self.accrual[own]),
                self.rate[c],
                side="buy" if self.position[c] > 0.0 else "sell",
                notional=abs(self.position[c]),
                accrues=bool(self.accrues[c]),
                accrual_bias=self.accrual_bias[c],
                accrued=self.accrued[c],
                settlement=self.settlement[c],
                notional_schedule=None if self.notional is None else Piecewise(self.end[own], self.notional[own]),
            )
            for c, own in enumerate(periods)
        ]

    def pieces(self, nodes: Vector) -> _Pieces:
        """The pieces between these nodes. The latest are kept, since a fit moves no node."""
        cut = self._cut
        if cut is None or cut[0] != nodes.tobytes():
            cut = self._cut = nodes.tobytes(), self._pieces(np.unique(nodes))
        return cut[1]

    def _pieces(self, nodes: Vector) -> _Pieces:
        starts = np.roll(self.end, 1)
        starts[self.offsets[:-1]] = np.maximum(self.start[self.offsets[:-1]], 0.0)
        first_inside = nodes.searchsorted(starts, side="right")
        offsets, period = offsets_and_owners(nodes.searchsorted(self.end) - first_inside + 1)
        # Each piece ends on the next node, but for the last of its period.
        ends = nodes.take(np.arange(period.size) + (first_inside - offsets[:-1])[period], mode="clip")
        ends[offsets[1:] - 1] = self.end
        times = np.array([np.roll(ends, 1), ends])
        times[0, offsets[:-1]] = starts
        owner = self.owner[period]
        pace = self.accrues[self.owner] * self.accrual / (self.end - self.start)
        accrued = pace[period] * (times - self.start[period] + self.accrual_bias[owner])
        return _Pieces(
            times,
            accrued,
            offsets[self.offsets],
            owner,
            period,
            discount_times=np.concatenate([*times, self.payment, self.settlement]),
            survival_times=np.concatenate([*times, self.end]),
            readers=np.concatenate([owner, owner, self.owner, np.arange(self.rate.size)]),
        )

    def closed_form(self, model: Parametric) -> ClosedForm:
        """value = position (protection - rate · annuity)"""
        valued = CdsLegs(model, self)

        def reverse(gradient: Gradient) -> None:
            valued.reverse(gradient, annuity_b=-self.position * self.rate, floating_b=self.position)

        return ClosedForm(self.position * (valued.floating - self.rate * valued.annuity), reverse, self.ids)


class CdsBook(CdsColumns):
    """`contracts` on one credit, named by `ids`. `price` and `greeks` give each a value and a ladder, in one pass."""

    def __init__(self, contracts: Iterable[Cds], ids: Iterable[object] | None = None) -> None:
        self.contracts: tuple[Cds, ...] = checks.items("the contracts", contracts)
        labels = row_labels(ids, self.contracts)
        for contract in self.contracts:
            checks.instance("each trade of a CdsBook", contract, Cds)
        legs = [cds.premium for cds in self.contracts]
        offsets = offsets_and_owners([leg.end.size for leg in legs])[0]
        columns = zip(*((leg.start, leg.end, leg.payment, leg.accrual) for leg in legs), strict=True)
        notional = None
        if any(cds.notional_schedule for cds in self.contracts):
            notional = np.concatenate(
                [multiples(cds.notional_schedule, cds.premium.start, cds.premium.end) for cds in self.contracts]
            )
        super().__init__(
            Premiums(offsets, *map(np.concatenate, columns)),
            np.array([cds.rate for cds in self.contracts]),
            np.array([cds.position for cds in self.contracts]),
            accrues=np.array([cds.accrues for cds in self.contracts], float),
            accrual_bias=np.array([cds.accrual_bias for cds in self.contracts]),
            accrued=np.array([cds.accrued for cds in self.contracts]),
            settlement=np.array([cds.settlement for cds in self.contracts]),
            ids=labels,
            notional=notional,
        )


class _Runs(NamedTuple):
    """Runs of pieces with one contract, one `notional` and one `step` of the recovery. Run r starts at offsets[r]."""

    offsets: Indices
    owner: Indices
    notional: Vector | float
    step: Indices

    @staticmethod
    def of(book: CdsColumns, pieces: _Pieces, recovery: Piecewise) -> "_Runs":
        """Whole contracts where that will do, and otherwise single pieces."""
        if book.notional is None and recovery.values.size == 1:
            return _Runs(pieces.offsets, np.arange(book.rate.size), 1.0, np.zeros(book.rate.size, np.int64))
        notional = 1.0 if book.notional is None else book.notional[pieces.period]
        step = recovery.ends[:-1].searchsorted(pieces.times.mean(axis=0))
        return _Runs(np.arange(pieces.owner.size + 1), pieces.owner, notional, step)

    def by_contract(self, values: Vector) -> Vector:
        """The sum over each contract's runs, of their `values` times their notionals."""
        return np.asarray(np.bincount(self.owner, values * self.notional), np.float64)


class CdsLegs:
    """Per unit notional: the risky `annuity` with accrual on default, the protection as `floating`, and `par_rate`."""

    def __init__(self, credit: Parametric, book: CdsColumns) -> None:
        if not isinstance(credit, Credit):
            raise InputError(f"a CDS has a closed form under a Credit, not under a {type(credit).__name__}")
        self._credit, self._book = credit, book
        rates, hazard = credit.curve.discounting, credit.hazard
        recovery = Piecewise.of(credit.recovery)
        self._pieces = pieces = book.pieces(np.concatenate([rates.times, hazard.times, recovery.ends[:-1]]))
        self._runs = runs = _Runs.of(book, pieces, recovery)
        self._loss = 1.0 - recovery.values[runs.step]
        log_df = rates.log_discount(pieces.discount_times)
        log_survival = hazard.log_discount(pieces.survival_times)
        on_pieces = slice(pieces.times.size)
        self._on_coupons = slice(on_pieces.stop, log_survival.size)
        piece_df, piece_survival = (logs[on_pieces].reshape(2, -1) for logs in (log_df, log_survival))
        self._inputs = runs.offsets, pieces.accrued, piece_df, piece_survival
        self._at_default, accrual = np.empty((2, runs.owner.size))
        coupons, self.par_rate = np.empty((2, book.rate.size))
        default_legs(*self._inputs, self._at_default, accrual)
        self._risky_df = np.exp(log_df[self._on_coupons] + log_survival[self._on_coupons])
        self._settlement_df = np.exp(log_df[log_survival.size :])
        self._refund = book.accrued * self._settlement_df
        if book.notional is not None:
            # The adjoint is taken to the logarithm of a discount factor, which a constant multiple leaves alone.
            self._risky_df *= book.notional
            self._refund *= book.notional[book.offsets[:-1]]
        legs.annuities(book.offsets, book.accrual, self._risky_df, coupons)
        self.annuity = coupons + runs.by_contract(accrual)
        self.floating = runs.by_contract(self._loss * self._at_default)
        legs.par_rates(self.floating, self.annuity - self._refund, self.par_rate)

    @property
    def upfront(self) -> Vector:
        """What a buyer pays at settlement, without accrued premium: (protection - rate · clean annuity) / P."""
        clean_annuity = self.annuity - self._refund
        return np.asarray((self.floating - self._book.rate * clean_annuity) / self._settlement_df)

    def reverse(
        self,
        gradient: Gradient,
        *,
        annuity_b: Vector | float = 0.0,
        floating_b: Vector | float = 0.0,
        par_rate_b: Vector | None = None,
        upfront_b: Vector | None = None,
    ) -> None:
        """Add each contract's adjoint into its own row."""
        credit, book, pieces = self._credit, self._book, self._pieces
        rates, hazard = credit.curve.discounting, credit.hazard
        clean_b, protection_b = np.zeros((2, book.rate.size))
        if par_rate_b is not None:
            legs.par_rates_b(self.annuity - self._refund, self.par_rate, par_rate_b, protection_b, clean_b)
        protection_b += floating_b
        settlement_b = np.zeros(book.rate.size)
        if upfront_b is not None:
            protection_b += upfront_b / self._settlement_df
            clean_b -= upfront_b * book.rate / self._settlement_df
            settlement_b -= upfront_b * self.upfront
        runs = self._runs
        loss_b = protection_b[runs.owner] * runs.notional
        np.subtract.at(gradient[credit.recovery_name], (runs.owner, runs.step), loss_b * self._at_default)
        log_df_b = np.zeros(pieces.discount_times.size)
        log_survival_b = np.zeros(pieces.survival_times.size)
        log_df_b[log_survival_b.size :] = settlement_b - clean_b * self._refund
        coupons_b = log_survival_b[self._on_coupons]
        legs.annuities_b(book.offsets, book.accrual, clean_b + annuity_b, coupons_b)
        coupons_b *= self._risky_df
        log_df_b[self._on_coupons] = coupons_b
        accrual_b = (clean_b + annuity_b)[runs.owner] * runs.notional
        pieces_b = (logs_b[: pieces.times.size].reshape(2, -1) for logs_b in (log_df_b, log_survival_b))
        default_legs_b(*self._inputs, loss_b * self._loss, accrual_b, *pieces_b)
        rates.log_discount_b(pieces.discount_times, log_df_b, gradient, pieces.readers)
        hazard.log_discount_b(pieces.survival_times, log_survival_b, gradient, pieces.readers[: log_survival_b.size])
