"""What a script may do, and the product that is made of one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from aad_kernels.paths.operations import MAXIMUM, MINIMUM
from aad_kernels.paths.shapes import EXP, LOG, ROOT
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Block, Parametric
from aad_models.rates.swap import SAME_TIME, Leg, Swap
from aad_models.scripts.values import (
    MAX_OPERATIONS,
    Annuity,
    BondPrice,
    Carry,
    Expect,
    Linear,
    Observation,
    Operand,
    SpotPrice,
    Step,
    SwapValue,
    TermValue,
    Value,
    constant,
)


class Scope:
    """What a script is given: the model's observables, the product's terms, functions, and two ways through time.

    Every date is in years from today. Values combine only on the same date. `expect` brings one back to an earlier
    date, with interest, and `carry` takes one on to a later date, without.
    """

    def __init__(self, terms: Mapping[str, Block] | None = None) -> None:
        self.terms = terms or {}
        self.values: list[Value] = []
        self.named: dict[str, Value] = {}

    def own(self, value: object) -> Value:
        """Refuse anything but a value of this run."""
        if not isinstance(value, Value) or value.record is not self.values:
            raise InputError(f"expected a value from this run of the script, not {value!r:.60}")
        return value

    def date_of(self, value: object) -> float:
        """The date of a value of this run, which must have one."""
        date = self.own(value).date
        if date is None:
            raise InputError("a term has no date to be discounted from; pay it on one with carry(value, date)")
        return date

    def _observed(self, date: float, observation: Observation) -> Value:
        return Value(self.values, observation, checks.time("the date", date))

    def bond(self, date: float, maturity: float) -> Value:
        """The price on `date` of one unit paid at `maturity`."""
        maturity = checks.number("the maturity", maturity, low=date - SAME_TIME, high=checks.MAX_YEARS)
        return self._observed(date, BondPrice(max(maturity, date)))

    def forward_rate(self, date: float, start: float, end: float) -> Value:
        """The simple rate from `start` to `end` on the discount curve, as seen on `date`."""
        return (self.bond(date, start) / self.bond(date, end) - 1.0) / checks.positive("the rate's length", end - start)

    def swap(self, date: float, swap: Swap) -> Value:
        """The value on `date` of the rest of `swap`: from its first fixed period that starts then or later."""
        checks.instance("swap", swap, Swap)
        return self._observed(date, SwapValue(swap))

    def swap_rate(self, date: float, swap: Swap) -> Value:
        """The par rate of the same."""
        value = self.swap(date, swap)
        fixed = swap.fixed.after(date)
        weighted = Leg(fixed.start, fixed.end, fixed.payment, fixed.accrual * swap.multiples(fixed))
        annuity = self._observed(date, Annuity(weighted))
        return swap.rate + value / annuity * ((1.0 if swap.side == "pay" else -1.0) / swap.notional)

    def spot(self, date: float, asset: int | None = None) -> Value:
        """The price of the model's only asset, or of one that is counted from 0."""
        return self._observed(date, SpotPrice(asset))

    def spots(self, date: float, assets: int) -> list[Value]:
        """The prices of the model's first so many `assets`."""
        count = checks.count("assets", assets, 1, MAX_OPERATIONS)
        return [self._observed(date, SpotPrice(asset, count > 1)) for asset in range(count)]

    def term(self, name: str, entry: int | None = None) -> Value:
        """One of the product's terms, or an `entry` of one that is a list. It gets a sensitivity under that `name`."""
        if not isinstance(name, str) or name not in self.terms:
            known = f"its terms are {', '.join(self.terms)}" if self.terms else "pass terms={...} to the Script"
            raise InputError(f"the product has no term {name!r}; {known}")
        values = self.terms[name].values
        if values.ndim != (entry is not None):
            advice = "is a list, so say which entry" if values.ndim else "is one number, and has no entries"
            raise InputError(f"the term {name!r} {advice}")
        return Value(self.values, TermValue(name, checks.count("the entry", entry or 0, 0, values.size - 1)), None)

    def expect(
        self, value: Operand, date: float, on: Sequence[Value] | None = None, *, along: Value | None = None
    ) -> Operand:
        """What a later `value` is worth on `date`: its discounted conditional expectation. 0 stays 0.

        It takes a regression only if the script goes on to use it other than linearly, as a choice to exercise does.
        That is on the model's states, and on whatever is carried across `date` into `value`. `on` lists values of
        that date to regress on instead; put first the one that matters most. `along` names only that one, and keeps
        the states.
        """
        date = checks.time("the date", date)
        if not isinstance(value, Value):
            if constant(value):
                raise InputError(f"the number {value} has no date to be discounted from; use carry({value}, date)")
            return 0.0
        later = self.date_of(value)
        if date > later + SAME_TIME:
            raise InputError(
                f"an expectation runs back in time, but expect() is asked to take a value on {later:g} forward to "
                f"{date:g}; loop over the dates in reverse, or use carry() for the same number on a later date"
            )
        if date > later - SAME_TIME:
            return value
        if on is not None and along is not None:
            raise InputError("expect() takes `on` or `along`, not both: the first of `on` leads the regression")
        regressors = list(on or ()) if along is None else [along]
        for regressor in regressors:
            seen = self.own(regressor).date
            if seen is not None and abs(seen - date) > SAME_TIME:
                raise InputError(f"a regression on {date:g} cannot use a value on {seen:g}")
        return Value(self.values, Expect(on is not None), date, value, *regressors)

    def carry(self, value: Operand, date: float) -> Value:
        """The same number seen on a later `date`, with no interest: a past fixing, or a running total."""
        date = checks.time("the date", date)
        if not isinstance(value, Value):
            return Value(self.values, Linear((), constant(value)), date)
        earlier = self.own(value).date
        if earlier is not None and date < earlier - SAME_TIME:
            raise InputError(
                f"carry() cannot take a value on {earlier:g} back to {date:g}, when it is not yet known; use expect()"
            )
        if earlier is not None and date < earlier + SAME_TIME:
            return value
        return Value(self.values, Carry(), date, value)

    def _fold(self, code: int, operands: tuple[Operand, ...]) -> Operand:
        result, *others = operands
        for other in others:
            if isinstance(result, Value):
                result = self.own(result).paired(code, other)
            elif isinstance(other, Value):
                result = self.own(other).paired(code, result, reflected=True)
            else:
                result = (max if code == MAXIMUM else min)(constant(result), constant(other))
        return result

    def max(self, first: Operand, *others: Operand) -> Operand:
        """The largest on each path."""
        return self._fold(MAXIMUM, (first, *others))

    def min(self, first: Operand, *others: Operand) -> Operand:
        """The smallest on each path."""
        return self._fold(MINIMUM, (first, *others))

    def exp(self, value: Operand) -> Operand:
        """The exponential."""
        return self.own(value).shaped(EXP) if isinstance(value, Value) else math.exp(constant(value))

    def log(self, value: Operand) -> Operand:
        """The natural logarithm."""
        if isinstance(value, Value):
            return self.own(value).shaped(LOG)
        return math.log(checks.positive("the argument of a logarithm", value))

    def sqrt(self, value: Operand) -> Operand:
        """The square root."""
        if isinstance(value, Value):
            return self.own(value).shaped(ROOT)
        return math.sqrt(checks.number("the argument of a root", value, low=0.0))

    def step(self, value: Operand, width: float | None = None) -> Value:
        """0 below -`width` and 1 above `width`, with a smooth rise between. A sharp step would have no Greeks.

        By default the width is a tenth of how far `value` moves between the dates of the script's steps. A value that
        is known today then gives exactly 1 if it is positive, and 0 if not.
        """
        value = self.own(value) if isinstance(value, Value) else Value(self.values, Linear((), constant(value)), None)
        return Value(self.values, Step(None if width is None else checks.positive("width", width)), value.date, value)

    def where(self, condition: Operand, positive: Operand, otherwise: Operand, width: float | None = None) -> Value:
        """`positive` where `condition` is positive and `otherwise` elsewhere, with a `step` from one to the other."""
        return self.step(condition, width) * (positive - otherwise) + otherwise

    def name(self, name: str, value: Operand) -> Value:
        """Report today's worth of `value` too, with its Greeks, in the result's `named`."""
        if name in self.named:
            raise InputError(f"the script names two values {name!r}")
        self.date_of(value)
        self.named[name] = self.own(value)
        return self.named[name]


@runtime_checkable
class ScriptedProduct(Protocol):
    """A product that `Regression()` values, and `MonteCarlo()` too if it needs no regression.

    If it is `Parametric`, its blocks are the scope's terms.
    """

    def script(self, scope: Scope) -> Operand:
        """The product's value on any one date."""


@dataclass(frozen=True)
class Script(Parametric):
    """A product written as a `function` that takes a `Scope`, and returns its value on any one date.

    `terms` are numbers, or lists of them, that it reads by `scope.term(name)`. Each has a block of sensitivities.
    """

    function: Callable[[Scope], Operand]
    terms: Mapping[str, ArrayLike] = field(default_factory=dict, compare=False)
    # The terms again, in a form that can be compared and hashed.
    _key: tuple[tuple[str, bytes], ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a Script needs a function, not a {type(self.function).__name__}")
        checks.instance("terms", self.terms, Mapping)
        for name in self.terms:
            checks.instance("the name of a term", name, str)
        terms = {
            name: checks.array(f"the term {name!r}", value, int(checks.is_list(value)))
            for name, value in self.terms.items()
        }
        checks.settle(self, terms=terms, _key=tuple((name, value.tobytes()) for name, value in terms.items()))

    def blocks(self) -> dict[str, Block]:
        arrays = {name: np.asarray(value, np.float64) for name, value in self.terms.items()}
        return {name: Block(array, tuple(map(range, array.shape))) for name, array in arrays.items()}

    def _replaced(self, values: Mapping[str, ArrayLike]) -> Self:
        return replace(self, terms={name: values.get(name, old) for name, old in self.terms.items()})

    def script(self, scope: Scope) -> Operand:
        return self.function(scope)
