"""European swaptions by Black's and Bachelier's formulas, and the volatilities that prices imply.

With a discount factor for the annuity, they are caplets, or options on any forward.
"""

import math

import numpy as np

from aad_kernels.arrays import Vector
from aad_kernels.jit import front
from aad_kernels.pairs.scratch import NO, YES
from aad_kernels.rates.black import black, black_b, implied_deviation, implied_deviation_b
from aad_kernels.shapes import have_shape, require

_LOGNORMAL, _NORMAL = YES, NO


@front
def _check(
    lognormal: bool, shift: float, sign: Vector, annuity: Vector, forward: Vector, strike: Vector, expiry: Vector
) -> None:
    require(
        have_shape((sign.size,), sign, annuity, forward, strike, expiry), "the swaptions' terms must be float64 [n]"
    )
    for i in range(sign.size):
        require(abs(sign[i]) == 1.0, "a swaption's sign must be 1 or -1")
        require(not expiry[i] < 0.0, "a swaption's expiry must not be negative")
        require(not (lognormal and forward[i] + shift <= 0.0), "Black's formula needs forward + shift above zero")


@front
def _deviations(vol: Vector, expiry: Vector) -> Vector:
    require(have_shape(expiry.shape, vol), "the swaptions' vol must be float64 [n]")
    deviation = np.empty(vol.size)
    for i in range(vol.size):
        require(not vol[i] < 0.0, "a swaption's vol must not be negative")
        deviation[i] = vol[i] * math.sqrt(expiry[i])
    return deviation


@front
def _values(
    lognormal: bool,
    shift: float,
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    vol: Vector,
    value: Vector,
) -> None:
    _check(lognormal, shift, sign, annuity, forward, strike, expiry)
    require(have_shape(sign.shape, value), "the swaptions' value must be float64 [n]")
    black(lognormal, shift, sign, forward, strike, _deviations(vol, expiry), value)
    for i in range(value.size):
        value[i] *= annuity[i]


@front
def _values_b(
    lognormal: bool,
    shift: float,
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    vol: Vector,
    value_b: Vector,
    annuity_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    vol_b: Vector,
) -> None:
    _check(lognormal, shift, sign, annuity, forward, strike, expiry)
    n = sign.size
    require(have_shape((n,), value_b, annuity_b, forward_b, strike_b, vol_b), "the adjoints must be float64 [n]")
    deviation = _deviations(vol, expiry)
    undiscounted, undiscounted_b, deviation_b = np.empty(n), np.empty(n), np.zeros(n)
    black(lognormal, shift, sign, forward, strike, deviation, undiscounted)
    for i in range(n):
        annuity_b[i] += value_b[i] * undiscounted[i]
        undiscounted_b[i] = value_b[i] * annuity[i]
    black_b(lognormal, shift, sign, forward, strike, deviation, undiscounted_b, forward_b, strike_b, deviation_b)
    for i in range(n):
        vol_b[i] += deviation_b[i] * math.sqrt(expiry[i])


@front
def _implied(
    lognormal: bool,
    shift: float,
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    value: Vector,
    vol: Vector,
) -> int:
    _check(lognormal, shift, sign, annuity, forward, strike, expiry)
    require(have_shape(sign.shape, value, vol), "the swaptions' value and vol must be float64 [n]")
    undiscounted = np.empty(sign.size)
    for i in range(sign.size):
        require(expiry[i] > 0.0, "a swaption that expires today implies no volatility")
        undiscounted[i] = value[i] / annuity[i]
    failures = implied_deviation(lognormal, shift, sign, forward, strike, undiscounted, vol)
    for i in range(sign.size):
        vol[i] /= math.sqrt(expiry[i])
    return failures


@front
def _implied_b(
    lognormal: bool,
    shift: float,
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    value: Vector,
    vol: Vector,
    vol_b: Vector,
    annuity_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    value_b: Vector,
) -> None:
    _check(lognormal, shift, sign, annuity, forward, strike, expiry)
    n = sign.size
    require(have_shape((n,), value), "the swaptions' value must be float64 [n]")
    require(have_shape((n,), vol_b, annuity_b, forward_b, strike_b, value_b), "the adjoints must be float64 [n]")
    deviation, deviation_b, undiscounted_b = _deviations(vol, expiry), np.empty(n), np.zeros(n)
    for i in range(n):
        deviation_b[i] = vol_b[i] / math.sqrt(expiry[i])
    implied_deviation_b(
        lognormal, shift, sign, forward, strike, deviation, deviation_b, forward_b, strike_b, undiscounted_b
    )
    for i in range(n):
        value_b[i] += undiscounted_b[i] / annuity[i]
        annuity_b[i] -= undiscounted_b[i] * value[i] / annuity[i] ** 2


@front
def black_swaptions(
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    shift: float,
    vol: Vector,
    value: Vector,
) -> None:
    """value = annuity · sign (F Φ(sign d₊) - K Φ(sign d₋)), with d± = log(F / K) / s ± s / 2 and s = vol √expiry.

    sign [n]: 1.0 for a payer or a call, and -1.0 for a receiver or a put.
    annuity [n]: the value of the fixed leg at a rate of 1.
    forward, strike [n]: rates as decimals. F is forward + shift, which must be positive, and K is strike + shift.
    expiry [n]: in years. At zero, or with no volatility, the value is intrinsic and its derivatives are one-sided.
    shift: one number for all.
    vol [n]: lognormal volatilities, as in 0.2 for 20% a year.
    value [n]: the result.
    """
    _values(_LOGNORMAL, float(shift), sign, annuity, forward, strike, expiry, vol, value)


@front
def black_swaptions_b(
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    shift: float,
    vol: Vector,
    value_b: Vector,
    annuity_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    vol_b: Vector,
) -> None:
    """Adjoint of `black_swaptions`."""
    _values_b(
        _LOGNORMAL,
        float(shift),
        sign,
        annuity,
        forward,
        strike,
        expiry,
        vol,
        value_b,
        annuity_b,
        forward_b,
        strike_b,
        vol_b,
    )


@front
def bachelier_swaptions(
    sign: Vector, annuity: Vector, forward: Vector, strike: Vector, expiry: Vector, vol: Vector, value: Vector
) -> None:
    """value = annuity · (sign (F - K) Φ(sign d) + s φ(d)), with d = (F - K) / s and s = vol √expiry.

    The arrays, all [n], are those of `black_swaptions`, but `vol` is normal, as in 0.01 for 100bp a year.
    """
    _values(_NORMAL, 0.0, sign, annuity, forward, strike, expiry, vol, value)


@front
def bachelier_swaptions_b(
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    vol: Vector,
    value_b: Vector,
    annuity_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    vol_b: Vector,
) -> None:
    """Adjoint of `bachelier_swaptions`."""
    _values_b(_NORMAL, 0.0, sign, annuity, forward, strike, expiry, vol, value_b, annuity_b, forward_b, strike_b, vol_b)


@front
def implied_black_vols(
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    shift: float,
    value: Vector,
    vol: Vector,
) -> int:
    """The `vol` [n] at which `black_swaptions` gives `value` [n], for the same terms [n].

    Returns how many values no volatility can give. Theirs is NaN.
    """
    return _implied(_LOGNORMAL, float(shift), sign, annuity, forward, strike, expiry, value, vol)


@front
def implied_black_vols_b(
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    shift: float,
    value: Vector,
    vol: Vector,
    vol_b: Vector,
    annuity_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    value_b: Vector,
) -> None:
    """Adjoint of `implied_black_vols`, by the implicit function theorem: value_b += vol_b / vega."""
    _implied_b(
        _LOGNORMAL,
        float(shift),
        sign,
        annuity,
        forward,
        strike,
        expiry,
        value,
        vol,
        vol_b,
        annuity_b,
        forward_b,
        strike_b,
        value_b,
    )


@front
def implied_normal_vols(
    sign: Vector, annuity: Vector, forward: Vector, strike: Vector, expiry: Vector, value: Vector, vol: Vector
) -> int:
    """The `vol` [n] at which `bachelier_swaptions` gives `value` [n], for the same terms [n].

    Returns how many values no volatility can give. Theirs is NaN.
    """
    return _implied(_NORMAL, 0.0, sign, annuity, forward, strike, expiry, value, vol)


@front
def implied_normal_vols_b(
    sign: Vector,
    annuity: Vector,
    forward: Vector,
    strike: Vector,
    expiry: Vector,
    value: Vector,
    vol: Vector,
    vol_b: Vector,
    annuity_b: Vector,
    forward_b: Vector,
    strike_b: Vector,
    value_b: Vector,
) -> None:
    """Adjoint of `implied_normal_vols`, by the implicit function theorem: value_b += vol_b / vega."""
    _implied_b(
        _NORMAL, 0.0, sign, annuity, forward, strike, expiry, value, vol, vol_b, annuity_b, forward_b, strike_b, value_b
    )
