"""European options in Heston's model."""

import math

import numpy as np

from aad_kernels.arrays import Vector
from aad_kernels.equity.heston import heston_minimum, heston_minimum_b
from aad_kernels.jit import front
from aad_kernels.shapes import have_shape, require


@front
def _minimum(
    parameters: Vector, expiry: float, forward: float, sign: Vector, strike: Vector, value: Vector
) -> tuple[Vector, Vector, float]:
    """log(K / F), E[min(S, K)] / F, and a bound on the latter's error."""
    require(have_shape((5,), parameters), "parameters must be float64 [5]")
    require(have_shape((strike.size,), sign, strike, value), "sign, strike and value must be float64 [n]")
    for p in range(4):
        require(parameters[p] >= 0.0, "the variance, reversion, mean and vol must not be negative")
    require(abs(parameters[4]) <= 1.0, "the correlation must be from -1 to 1")
    require(parameters[0] + parameters[1] * parameters[2] > 0.0, "the variance or its drift must be positive")
    require(expiry > 0.0 and forward > 0.0, "expiry and forward must be positive")
    log_strikes = np.empty(strike.size)
    for i in range(strike.size):
        require(strike[i] > 0.0 and abs(sign[i]) == 1.0, "each strike must be positive, and each sign 1 or -1")
        log_strikes[i] = math.log(strike[i] / forward)
    minimum = np.empty(strike.size)
    return log_strikes, minimum, heston_minimum(parameters, expiry, log_strikes, minimum)


@front
def heston_options(
    parameters: Vector, expiry: float, forward: float, sign: Vector, strike: Vector, value: Vector
) -> float:
    """Undiscounted calls and puts of one expiry, by Lewis's integral: value = E[(sign (S - strike))⁺].

    dS / S = √v dW₁ from the forward, and dv = κ (θ - v) dt + σ √v dW₂, where W₁ and W₂ have the correlation ρ.

    parameters [5]: v today, κ, θ, σ and ρ. Feller's condition need not hold.
    expiry, forward: the time in years, and the forward price to it.
    sign, strike [n]: 1 for a call and -1 for a put, and the strikes.
    value [n]: the result.

    Returns a bound on the part of the integral that was left out, over the forward. It is about 1e-16, unless the
    variance is minute or the correlation all but ±1.
    """
    _, minimum, tail = _minimum(parameters, float(expiry), float(forward), sign, strike, value)
    for i in range(value.size):
        value[i] = (forward if sign[i] > 0.0 else strike[i]) - min(forward * minimum[i], forward, strike[i])
    return tail


@front
def heston_options_b(
    parameters: Vector,
    expiry: float,
    forward: float,
    sign: Vector,
    strike: Vector,
    value_b: Vector,
    parameters_b: Vector,
    strike_b: Vector,
) -> float:
    """Adjoint of `heston_options`; returns the adjoint of `forward`."""
    log_strikes, minimum, _ = _minimum(parameters, float(expiry), float(forward), sign, strike, value_b)
    require(have_shape((5,), parameters_b), "heston_options_b: parameters_b must be float64 [5]")
    require(have_shape(strike.shape, strike_b), "heston_options_b: strike_b must be float64 [n]")
    minimum_b = np.empty(strike.size)
    for i in range(strike.size):
        minimum_b[i] = -forward * value_b[i]
    each_b = np.zeros((5, strike.size))
    log_strikes_b = np.zeros(strike.size)
    heston_minimum_b(parameters, float(expiry), log_strikes, minimum_b, each_b, log_strikes_b)
    forward_b = 0.0
    for i in range(strike.size):
        is_call = 1.0 if sign[i] > 0.0 else 0.0
        forward_b += value_b[i] * (is_call - minimum[i]) - log_strikes_b[i] / forward
        strike_b[i] += value_b[i] * (1.0 - is_call) + log_strikes_b[i] / strike[i]
        for p in range(5):
            parameters_b[p] += each_b[p, i]
    return forward_b
