"""An American option by regression, which can only exercise on dates.

The value on n dates is short by a multiple of 1 / n, so 2 V(n) - V(n / 2) on the same paths takes that out. The dates
crowd towards today, as T (k / n)². There they resolve a price near the boundary, and a long option's early exercise.
"""

import math
from dataclasses import dataclass

import numpy as np

from aad_kernels.arrays import Vector
from aad_models.equity.models import Asset
from aad_models.errors import warn
from aad_models.parameters import Parametric
from aad_models.scripts.scope import Scope
from aad_models.scripts.values import Operand

_FEWEST_DATES, _MOST_DATES = 48, 384
# With interest r on exercise, the boundary is felt over a time of σ² / r². This many dates for each unit of
# r √T / σ leave about 0.3% at worst.
_DATES_PER_UNIT = 32


def held(scope: Scope, sign: float, strike: float, dates: Vector) -> Operand:
    """The value, on the first of `dates`, of the right to sign · (S - strike) on any one of them."""
    value: Operand = 0.0
    for date in dates[::-1].tolist():
        value = scope.max(sign * (scope.spot(date) - strike), scope.expect(value, date))
    return value


def dates_needed(model: Parametric, sign: float, expiry: float) -> int:
    """How many exercise dates follow the boundary. They go up by doubling, so a small move seldom changes them."""
    if not isinstance(model, Asset):
        return _FEWEST_DATES
    log_discount, log_growth = model.log_carry(np.array([expiry]))[:, 0]
    interest, dividends = -log_discount, -log_discount - log_growth
    earned = max(dividends, -interest) if sign > 0.0 else max(interest, -dividends)
    vols = model.node_vols(np.linspace(0.0, expiry, 9), np.array([math.log(model.spot)]))
    deviation = math.sqrt(float(np.mean(vols**2)) * expiry)
    wanted = _DATES_PER_UNIT * earned / deviation if deviation else 0.0
    if wanted > _MOST_DATES:
        warn(f"this American needs about {wanted:.0f} exercise dates, and Regression() takes {_MOST_DATES}; use Pde()")
    return min(_FEWEST_DATES << math.ceil(math.log2(max(wanted / _FEWEST_DATES, 1.0))), _MOST_DATES)


@dataclass(frozen=True)
class Extrapolated:
    """The right to sign · (S - strike) at any time up to `expiry`, from `count` dates and every other one of them."""

    sign: float
    strike: float
    expiry: float
    count: int

    def script(self, scope: Scope) -> Operand:
        dates = self.expiry * (np.arange(1, self.count + 1) / self.count) ** 2
        # Where it pays to exercise at once, each set loses the interest up to its first date. So those must be 1 to 2.
        dates[0] = 0.5 * dates[1]
        fine, coarse = (scope.expect(held(scope, self.sign, self.strike, own), 0.0) for own in (dates, dates[1::2]))
        return scope.max(self.sign * (scope.spot(0.0) - self.strike), 2.0 * fine - coarse)
