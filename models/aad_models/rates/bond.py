"""Bonds and options on them: free of risk under a rate model, and defaultable under a credit model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.arrays import Indices, Vector
from aad_models import checks
from aad_models.credit.flows import Contingent, at_default, joined, on_survival
from aad_models.credit.models import Credit, StochasticCredit
from aad_models.curves import curves_of
from aad_models.errors import InputError
from aad_models.parameters import Gradient, Parametric
from aad_models.pde.claim import Claim
from aad_models.pde.flow_claim import ALWAYS, FlowClaim, FlowTerms
from aad_models.rates.bond_rights import Right, RightsClaim, Schedule, american_option, callable_and_puttable
from aad_models.rates.swap import SAME_TIME, regular_dates
from aad_models.simulation.paths import Paths
from aad_models.valuation import ClosedForm


def _check_issuer(model: Parametric) -> None:
    if any(isinstance(part, Credit) for _, parts in model._parts() for part in parts):
        raise InputError(
            f"under a {type(model).__name__} it is unclear whether a bond can default; give its Credit, or rates alone"
        )


class _FlowProduct:
    """A product that is flows, and at most one Bermudan option on flows."""

    def _terms(self, defaultable: bool) -> tuple[Contingent, FlowTerms]:
        raise NotImplementedError

    @cached_property
    def _riskless(self) -> tuple[Contingent, FlowTerms]:
        return self._terms(defaultable=False)

    @cached_property
    def _defaultable(self) -> tuple[Contingent, FlowTerms]:
        return self._terms(defaultable=True)

    def _schedule(self, defaultable: bool) -> Schedule | None:
        """Its events, if it has rights that one Bermudan option cannot describe."""
        return None

    @cached_property
    def _schedules(self) -> dict[bool, Schedule | None]:
        return {}

    def claim(self, model: Parametric) -> Claim:
        defaultable = isinstance(model, StochasticCredit)
        if defaultable not in self._schedules:
            self._schedules[defaultable] = self._schedule(defaultable)
        if schedule := self._schedules[defaultable]:
            return RightsClaim(model, schedule)
        if isinstance(model, StochasticCredit):
            return self._defaultable[0].claim(model, self._defaultable[1])
        return FlowClaim(model, self._riskless[1], self._riskless[0].fixed)


@dataclass(frozen=True, eq=False)
class Bond(_FlowProduct):
    """Pays `coupons` (amounts) at `times` (years), and `face` with the last.

    If it `recovers`, default pays the model's recovery rate of the face, in the middle of that quarter.
    """

    times: Vector
    coupons: Vector
    _: KW_ONLY
    face: float = 1.0
    recovers: bool = True

    def __post_init__(self) -> None:
        checks.flags(self, "recovers")
        checks.settle(
            self, times=checks.increasing("times", self.times), coupons=checks.array("coupons", self.coupons, 1)
        )
        checks.settle(self, face=checks.number("face", self.face))
        checks.same_length(times=self.times, coupons=self.coupons)

    @classmethod
    def zero(cls, maturity: float, *, face: float = 1.0, recovers: bool = True) -> "Bond":
        """A zero-coupon bond."""
        return cls(np.array([checks.time("maturity", maturity)]), np.zeros(1), face=face, recovers=recovers)

    @classmethod
    def regular(
        cls, maturity: float, rate: float, *, frequency: int = 1, face: float = 1.0, recovers: bool = True
    ) -> "Bond":
        """A bond that pays `rate` (decimal) a year in `frequency` coupons, the first for what is left of its period."""
        dates = regular_dates(0.0, maturity, frequency)
        coupons = checks.number("face", face) * checks.number("rate", rate) * np.diff(dates)
        return cls(dates[1:], coupons, face=face, recovers=recovers)

    def flows(self, defaultable: bool, cuts: Vector) -> Contingent:
        """Its flows. Periods of default end on `cuts` too, so that an exercise divides none."""
        promised = on_survival(self.times, self.coupons + self.face * (self.times == self.times[-1]))
        if not (defaultable and self.recovers and self.times[-1] > 1e-3):
            return promised
        own = np.concatenate([[0.0], self.times, cuts])
        quarters = regular_dates(0.0, self.times[-1], 4)
        dates = np.union1d(own, quarters[np.abs(quarters[:, None] - own).min(axis=1) > 1e-3])
        return joined(promised, at_default(dates[:-1], dates[1:], 0.0, self.face))

    def _terms(self, defaultable: bool) -> tuple[Contingent, FlowTerms]:
        flows = self.flows(defaultable, np.empty(0))
        return flows, FlowTerms(flows.times, np.full(flows.times.size, ALWAYS), np.empty(0))

    def closed_form(self, model: Parametric) -> ClosedForm:
        if isinstance(model, StochasticCredit):
            raise InputError("a bond has no closed form under a stochastic intensity; use Pde()")
        _check_issuer(model)
        credit = model if isinstance(model, Credit) else None
        flows = (self._defaultable if credit else self._riskless)[0]
        curve = credit.hazard if credit else curves_of(model).discounting
        amounts = flows.amounts(credit) if credit else flows.fixed
        weights = np.exp(curve.log_discount(flows.times))

        def reverse(gradient: Gradient) -> None:
            curve.log_discount_b(flows.times, amounts * weights, gradient)
            if credit:
                flows.amounts_b(credit, weights, gradient)

        return ClosedForm(np.array([amounts @ weights]), reverse)

    def dates(self, model: Parametric) -> Vector:
        _check_issuer(model)
        return self.times

    def payoff(self, paths: Paths) -> int:
        return int(paths.program.linear(paths.deflators(self.times)[None], self._riskless[0].fixed)[0])


def _exercises(bond: Bond, times: ArrayLike, strikes: ArrayLike) -> tuple[Vector, Vector]:
    checks.instance("bond", bond, Bond)
    times, strikes = checks.increasing("the exercise times", times), checks.array("the strike", strikes, 1)
    strikes = np.full(times.size, strikes[0]) if strikes.size == 1 else strikes
    checks.same_length(exercise_times=times, strikes=strikes)
    if times[-1] >= bond.times[-1] - SAME_TIME:
        raise InputError(f"exercise at {times[-1]:g} is not before the bond matures, at {bond.times[-1]:g}")
    return times, strikes


def _right(bond: Bond, times: ArrayLike, prices: ArrayLike, with_accrued: bool) -> Right:
    """A Bermudan right, which may have no dates. One that misses a coupon's date by rounding is on that date."""
    coupons = bond.coupons * with_accrued
    if isinstance(times, list | tuple | np.ndarray) and checks.is_list(times) and not len(times):
        return Right(np.empty(0), np.empty(0), bond.times, coupons)
    dates, strikes = _exercises(bond, times, prices)
    nearest = bond.times[np.abs(dates[:, None] - bond.times).argmin(axis=1)]
    return Right(np.where(np.abs(nearest - dates) <= SAME_TIME, nearest, dates), strikes, bond.times, coupons)


def _checked_accrual(with_accrued: bool | None, american: bool) -> bool:
    checks.instance("american", american, bool, np.bool_)
    if with_accrued is None:
        return bool(american)
    checks.instance("with_accrued", with_accrued, bool, np.bool_)
    return with_accrued


def _option(bond: Contingent, times: Vector, strikes: Vector, sign: float) -> tuple[Contingent, Indices]:
    """The flows that exercise delivers, and the last exercise that delivers each.

    A strike belongs to its own exercise alone, so it is paid for that one and paid back for the earlier ones.
    """
    order = np.arange(times.size)
    flows = joined(bond.scaled(sign), on_survival(times, -sign * strikes), on_survival(times, sign * strikes))
    return flows, np.concatenate([np.searchsorted(times, bond.earned - SAME_TIME) - 1, order, order - 1])


@dataclass(frozen=True, eq=False)
class BondOption(_FlowProduct):
    """The right to buy (`call`) or sell (`put`) `bond` for `strike` at `expiry`: one time in years, or a list.

    The strike is the full price of the flows after that time. Default before it knocks the option out.

    american: whether it may be exercised at any time up to `expiry`, which is then one time.
    with_accrued: whether exercise adds the accrued interest to the strike, which is then a clean price. By default
        only an American's does. The first coupon accrues from today.
    """

    bond: Bond
    strike: float | Vector
    expiry: float | Vector
    kind: Literal["call", "put"] = "call"
    _: KW_ONLY
    american: bool = False
    with_accrued: bool | None = None

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, ["call", "put"])
        _exercises(self.bond, self.expiry, self.strike)
        if self._right.times.size > 1 and self.american:
            raise InputError("an American option has one expiry, and not a list")

    @property
    def _right(self) -> Right:
        return _right(self.bond, self.expiry, self.strike, _checked_accrual(self.with_accrued, self.american))

    @property
    def _sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    def _terms(self, defaultable: bool) -> tuple[Contingent, FlowTerms]:
        right = self._right
        bond = self.bond.flows(defaultable, right.times)
        flows, groups = _option(bond, right.times, right.full_prices(right.times), self._sign)
        return flows, FlowTerms(flows.times, groups, right.times)

    def _schedule(self, defaultable: bool) -> Schedule | None:
        if not self.american:
            return None
        right = self._right
        expiry = float(right.times[0])
        from_today = replace(right, times=np.zeros(1), until=expiry)
        return american_option(self.bond.flows(defaultable, right.times), from_today, expiry, self._sign)


@dataclass(frozen=True, eq=False)
class CallableBond(_FlowProduct):
    """`bond`, which its issuer may redeem at `call_times` (years) for `call_price`, after any coupon due then.

    A price is an amount, or a list with one for each time, and by default the bond's face.

    put_times, put_price: when and for what the holder may have it redeemed. With these, `call_times` may be empty.
    american: whether the issuer may call at any time from the first of `call_times` on, at the latest of the prices.
    with_accrued: whether a call or put also pays the accrued interest. By default it does only if `american`.
        The first coupon accrues from today.
    """

    bond: Bond
    call_times: Vector
    call_price: float | Vector | None = None
    _: KW_ONLY
    put_times: Sequence[float] | Vector = ()
    put_price: float | Vector | None = None
    american: bool = False
    with_accrued: bool | None = None

    def __post_init__(self) -> None:
        checks.instance("bond", self.bond, Bond)
        checks.settle(self, call_price=self._price(self.call_price))
        call, put = self._rights
        if not call.times.size and (self.american or not put.times.size):
            raise InputError("the exercise times of the call are empty")
        if self.put_price is not None and not put.times.size:
            raise InputError("put_price has no effect without put_times")
        both = np.array([time for time in put.times.tolist() if call.is_open(time)])
        if both.size and (crossed := put.full_prices(both) > call.full_prices(both)).any():
            raise InputError(
                f"at {both[crossed][0]:g} the put's price is above the call's, so it is unclear which holds"
            )

    def _price(self, given: float | Vector | None) -> float | Vector:
        return self.bond.face if given is None else given

    @cached_property
    def _rights(self) -> tuple[Right, Right]:
        with_accrued = _checked_accrual(self.with_accrued, self.american)
        call = _right(self.bond, self.call_times, self._price(self.call_price), with_accrued)
        put = _right(self.bond, self.put_times, self._price(self.put_price), with_accrued)
        return (replace(call, until=float(self.bond.times[-1])) if self.american else call), put

    def _terms(self, defaultable: bool) -> tuple[Contingent, FlowTerms]:
        call = self._rights[0]
        held = self.bond.flows(defaultable, call.times)
        called, groups = _option(held, call.times, call.full_prices(call.times), 1.0)
        flows = joined(held, called)
        last_exercise = np.append(np.full(held.times.size, ALWAYS), groups)
        return flows, FlowTerms(flows.times, last_exercise, call.times, weight=-1.0)

    def _schedule(self, defaultable: bool) -> Schedule | None:
        call, put = self._rights
        if not (self.american or put.times.size):
            return None
        return callable_and_puttable(self.bond.flows(defaultable, np.union1d(call.times, put.times)), call, put)
