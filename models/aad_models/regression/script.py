"""Payoff scripts: plain Python on whole vectors of paths. A script runs once, and what it does is recorded."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

from aad_kernels.paths.operations import DIVIDE, MAXIMUM, MINIMUM, MULTIPLY
from aad_models import checks
from aad_models.errors import InputError
from aad_models.rates.swap import SAME_TIME, Leg, Swap

MAX_OPERATIONS = 200_000
Operand: TypeAlias = "Value | float"


class Value:
    """An amount on one `date`, with a number for each path. It takes +, -, * and /."""

    __slots__ = ("data", "date", "index", "kind", "operands", "scope")
    # Makes numpy scalars defer to the reflected operators.
    __array_ufunc__ = None

    def __init__(
        self, scope: "Scope", kind: str, date: float, operands: tuple["Value", ...] = (), data: Any = None
    ) -> None:
        self.scope, self.kind, self.date, self.operands, self.data, self.index = (
            scope,
            kind,
            date,
            operands,
            data,
            len(scope.values),
        )
        if self.index >= MAX_OPERATIONS:
            raise InputError(f"the script is over the limit of {MAX_OPERATIONS:,} operations")
        scope.values.append(self)

    def _linear(self, own: float, other: Operand, theirs: float) -> "Value":
        if isinstance(other, Value):
            return Value(self.scope, "linear", self._shared_date(other), (self, other), ((own, theirs), 0.0))
        return Value(self.scope, "linear", self.date, (self,), ((own,), theirs * _constant(other)))

    def _shared_date(self, other: "Value") -> float:
        self.scope.own(other)
        if abs(self.date - other.date) > SAME_TIME:
            early, late = sorted([self.date, other.date])
            raise InputError(
                f"the script mixes a value on {early:g} with one on {late:g}, which is not yet known then; "
                f"bring the later one back with expect(value, {early:g})"
            )
        return self.date

    def paired(self, code: int, other: Operand, *, reflected: bool = False) -> "Value":
        if not isinstance(other, Value):
            other = Value(self.scope, "linear", self.date, (), ((), _constant(other)))
        return Value(self.scope, "pair", self._shared_date(other), (other, self) if reflected else (self, other), code)

    def __add__(self, other: Operand) -> "Value":
        return self._linear(1.0, other, 1.0)

    def __sub__(self, other: Operand) -> "Value":
        return self._linear(1.0, other, -1.0)

    def __rsub__(self, other: float) -> "Value":
        return self._linear(-1.0, other, 1.0)

    def __neg__(self) -> "Value":
        return self * -1.0

    def __mul__(self, other: Operand) -> "Value":
        return self.paired(MULTIPLY, other) if isinstance(other, Value) else self._linear(_constant(other), 0.0, 0.0)

    def __truediv__(self, other: Operand) -> "Value":
        return self.paired(DIVIDE, other)

    def __rtruediv__(self, other: float) -> "Value":
        return self.paired(DIVIDE, other, reflected=True)

    __radd__, __rmul__ = __add__, __mul__

    def _branch(self, *_: Any) -> NoReturn:
        raise InputError(
            "a script cannot branch on a value, compare it or make it a number, since it differs from path to path; "
            "use the scope's max, min or step instead of if, <, > or Python's own max and min"
        )

    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __float__ = _branch

    def __repr__(self) -> str:
        return f"Value(date={self.date:g})"


def _constant(number: Any) -> float:
    if not isinstance(number, numbers.Real):
        raise InputError(f"a script works on its own values and on numbers, not on a {type(number).__name__}")
    return checks.number("a number in a script", float(number))


class Scope:
    """What a script is given: the model's observables, the conditional expectation, and max, min and step.

    Every date is in years from today. Values combine only on the same date, and only `expect` changes the date.
    """

    def __init__(self) -> None:
        self.values: list[Value] = []
        self.named: dict[str, Value] = {}

    def own(self, value: Any) -> Value:
        """Refuse anything but a value of this run."""
        if not isinstance(value, Value) or value.scope is not self:
            raise InputError(f"expected a value from this run of the script, not {value!r:.60}")
        return value

    def _observed(self, kind: str, date: float, data: Any) -> Value:
        return Value(self, kind, checks.time("the date", date), (), data)

    def bond(self, date: float, maturity: float) -> Value:
        """The price on `date` of one unit paid at `maturity`."""
        return self._observed(
            "bond",
            date,
            max(checks.number("the maturity", maturity, low=date - SAME_TIME, high=checks.MAX_YEARS), date),
        )

    def forward_rate(self, date: float, start: float, end: float) -> Value:
        """The simple rate from `start` to `end` on the discount curve, as seen on `date`."""
        return (self.bond(date, start) / self.bond(date, end) - 1.0) / checks.positive("the rate's length", end - start)

    def swap(self, date: float, swap: Swap) -> Value:
        """The value on `date` of the rest of `swap`: from its first fixed period that starts then or later."""
        checks.instance("swap", swap, Swap)
        return self._observed("swap", date, swap)

    def swap_rate(self, date: float, swap: Swap) -> Value:
        """The par rate of the same."""
        value = self.swap(date, swap)
        fixed = swap.fixed.after(date)
        weighted = Leg(fixed.start, fixed.end, fixed.payment, fixed.accrual * swap.multiples(fixed))
        annuity = self._observed("annuity", date, weighted)
        return swap.rate + value / annuity * ((1.0 if swap.side == "pay" else -1.0) / swap.notional)

    def spot(self, date: float, asset: int | None = None) -> Value:
        """The price of the model's only asset, or of one that is counted from 0."""
        return self._observed("spot", date, asset)

    def expect(self, value: Operand, date: float, on: Sequence[Value] | None = None) -> Operand:
        """What a later `value` is worth on `date`: its discounted conditional expectation, by regression.

        `on` lists values of that date to regress on, instead of the model's states; put first the one that matters
        most. 0 stays 0.
        """
        date = checks.time("the date", date)
        if not isinstance(value, Value):
            if _constant(value):
                raise InputError(
                    f"the number {value} has no date to be discounted from; multiply it by bond(date, maturity)"
                )
            return 0.0
        if date > self.own(value).date + SAME_TIME:
            raise InputError(
                f"a script runs back in time, but expect() is asked to take a value on {value.date:g} forward to "
                f"{date:g}; loop over the dates in reverse"
            )
        if date > value.date - SAME_TIME:
            return value
        for regressor in on or ():
            if abs(self.own(regressor).date - date) > SAME_TIME:
                raise InputError(f"a regression on {date:g} cannot use a value on {regressor.date:g}")
        return Value(self, "expect", date, (value, *(on or ())), on is None)

    def _fold(self, code: int, operands: tuple[Operand, ...]) -> Operand:
        result, *others = operands
        for other in others:
            if isinstance(result, Value):
                result = self.own(result).paired(code, other)
            elif isinstance(other, Value):
                result = self.own(other).paired(code, result, reflected=True)
            else:
                result = (max if code == MAXIMUM else min)(_constant(result), _constant(other))
        return result

    def max(self, first: Operand, *others: Operand) -> Operand:
        """The largest on each path."""
        return self._fold(MAXIMUM, (first, *others))

    def min(self, first: Operand, *others: Operand) -> Operand:
        """The smallest on each path."""
        return self._fold(MINIMUM, (first, *others))

    def step(self, value: Value, width: float) -> Value:
        """0 below -`width` and 1 above `width`, with a smooth rise between. A sharp step would have no Greeks."""
        return Value(self, "step", self.own(value).date, (value,), checks.positive("width", width))

    def name(self, name: str, value: Value) -> Value:
        """Report today's worth of `value` too, with its Greeks, in the result's `named`."""
        if name in self.named:
            raise InputError(f"the script names two values {name!r}")
        self.named[name] = self.own(value)
        return value


@dataclass(frozen=True)
class Script:
    """A product for `Regression()`: a function that takes a `Scope`, and returns its value on any one date."""

    function: Callable[[Scope], Operand]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a Script needs a function, not a {type(self.function).__name__}")

    def script(self, scope: Scope) -> Operand:
        return self.function(scope)
