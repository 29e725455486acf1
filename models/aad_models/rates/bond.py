"""Bonds and options on them: free of risk under a rate model, and defaultable under a credit model."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.credit.flows import Contingent, at_default, joined, on_survival
from aad_models.credit.models import Credit, StochasticCredit
from aad_models.curves import curves_of
from aad_models.errors import InputError
from aad_models.parameters import Gradient
from aad_models.pde.flow_claim import ALWAYS, FlowClaim, FlowTerms
from aad_models.rates.swap import SAME_TIME, regular_dates
from aad_models.simulation.paths import Paths
from aad_models.valuation import ClosedForm


def _check_issuer(model: Any) -> None:
    if hasattr(model, "credit") or hasattr(model, "credits"):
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

    def claim(self, model: Any) -> FlowClaim:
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

    def closed_form(self, model: Any) -> ClosedForm:
        if isinstance(model, StochasticCredit):
            raise InputError("a bond has no closed form under a stochastic intensity; use Pde()")
        _check_issuer(model)
        credit = isinstance(model, Credit)
        flows = (self._defaultable if credit else self._riskless)[0]
        curve, amounts = (model.hazard, flows.amounts(model)) if credit else (curves_of(model).discounting, flows.fixed)
        weights = np.exp(curve.log_discount(flows.times))

        def reverse(gradient: Gradient) -> None:
            curve.log_discount_b(flows.times, amounts * weights, gradient)
            if credit:
                flows.amounts_b(model, weights, gradient)

        return ClosedForm(np.array([amounts @ weights]), reverse)

    def dates(self, model: Any) -> Vector:
        _check_issuer(model)
        return self.times

    def payoff(self, paths: Paths) -> int:
        return int(paths.program.linear(paths.deflators(self.times)[None], self._riskless[0].fixed)[0])


def _exercises(bond: Bond, times: Any, strikes: Any) -> tuple[Vector, Vector]:
    checks.instance("bond", bond, Bond)
    times, strikes = checks.increasing("the exercise times", times), checks.array("the strike", strikes, 1)
    strikes = np.full(times.size, strikes[0]) if strikes.size == 1 else strikes
    checks.same_length(exercise_times=times, strikes=strikes)
    if times[-1] >= bond.times[-1] - SAME_TIME:
        raise InputError(f"exercise at {times[-1]:g} is not before the bond matures, at {bond.times[-1]:g}")
    return times, strikes


def _option(bond: Contingent, times: Vector, strikes: Vector, sign: float) -> tuple[Contingent, np.ndarray]:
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
    """

    bond: Bond
    strike: float | Vector
    expiry: float | Vector
    kind: Literal["call", "put"] = "call"

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, ["call", "put"])
        _exercises(self.bond, self.expiry, self.strike)

    def _terms(self, defaultable: bool) -> tuple[Contingent, FlowTerms]:
        times, strikes = _exercises(self.bond, self.expiry, self.strike)
        flows, groups = _option(
            self.bond.flows(defaultable, times), times, strikes, 1.0 if self.kind == "call" else -1.0
        )
        return flows, FlowTerms(flows.times, groups, times)


@dataclass(frozen=True, eq=False)
class CallableBond(_FlowProduct):
    """`bond`, which its issuer may redeem at `call_times` (years) for `call_price`, after any coupon due then.

    The price is an amount, and by default the bond's face.
    """

    bond: Bond
    call_times: Vector
    call_price: float | Vector = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        checks.instance("bond", self.bond, Bond)
        checks.settle(self, call_price=self.bond.face if self.call_price is None else self.call_price)
        _exercises(self.bond, self.call_times, self.call_price)

    def _terms(self, defaultable: bool) -> tuple[Contingent, FlowTerms]:
        times, strikes = _exercises(self.bond, self.call_times, self.call_price)
        held = self.bond.flows(defaultable, times)
        called, groups = _option(held, times, strikes, 1.0)
        flows = joined(held, called)
        return flows, FlowTerms(flows.times, np.append(np.full(held.times.size, ALWAYS), groups), times, weight=-1.0)
