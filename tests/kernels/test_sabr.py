"""SABR's expansions against QuantLib, and against the printed formulas in 120 digits."""

import itertools

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql

from aad_kernels import sabr_black_vols, sabr_normal_vols
from aad_kernels.rates.sabr import sabr_b


def ours(lognormal, shift, beta, *inputs):
    vol = np.empty(1)
    (sabr_black_vols if lognormal else sabr_normal_vols)(shift, beta, *np.array(inputs)[:, None], vol)
    return vol[0]


def printed(lognormal, beta, f, k, t, alpha, rho, nu):
    """With no care for limits: they are approached to 1e-40 instead."""
    tiny = mp.mpf(10) ** -40
    k, nu, rest = k + tiny, nu + tiny, 1 - mp.mpf(beta) + tiny
    u = alpha * abs(f * k) ** (-rest / 2)
    if lognormal:
        log = mp.log(f / k)
        z, c = nu * log / u, rest**2
        leading = u / (1 + (rest * log) ** 2 / 24 + (rest * log) ** 4 / 1920)
    else:
        z, c = nu * (f - k) / (alpha * abs(f * k) ** (mp.mpf(beta) / 2)), rest**2 - 1
        leading = alpha * rest * (f - k) / (f**rest - k**rest) if beta else alpha
    x = mp.log((mp.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))
    return leading * z / x * (1 + t * (c * u * u / 24 + rho * beta * nu * u / 4 + (2 - 3 * rho**2) * nu**2 / 24))


@pytest.mark.parametrize("beta", [0.0, 0.3, 1.0])
def test_quantlib_has_the_same_black_volatility_and_the_same_normal_one_at_the_money(beta):
    alpha = 0.008 / 0.025**beta
    for strike, rho in itertools.product([-0.02, -0.005, -0.004, 0.01, 0.08], [-0.7, 0.0, 0.5]):
        theirs = ql.shiftedSabrVolatility(strike, -0.005, 4.0, alpha, beta, 0.4, rho, 0.03)
        assert ours(True, 0.03, beta, -0.005, strike, 4.0, alpha, rho, 0.4) == pytest.approx(theirs, rel=1e-12)
        theirs = ql.shiftedSabrVolatility(strike, strike, 4.0, alpha, beta, 0.4, rho, 0.03, ql.Normal)
        assert ours(False, 0.03, beta, strike, strike, 4.0, alpha, rho, 0.4) == pytest.approx(theirs, rel=1e-12)


@pytest.mark.parametrize(("lognormal", "beta"), [(False, 0.0), (False, 0.5), (False, 1.0), (True, 0.0), (True, 1.0)])
def test_values_and_adjoints_are_accurate_at_the_limits(lognormal, beta):
    forward = 0.03 if lognormal or beta else -0.004
    gaps = [0.0, 1e-13, -1e-7, 0.0019, 0.0021, -0.029, 0.5]
    for gap, (rho, nu) in itertools.product(gaps, [(0.3, 0.0), (-0.3, 1e-9), (0.999, 0.5), (-0.999, 0.5), (0.0, 3.0)]):
        inputs = [forward, forward + gap, 2.0, 0.01 / 0.03**beta, rho, nu]
        adjoints = np.zeros((6, 1))
        sabr_b(lognormal, 0.0, beta, *np.array(inputs)[:, None], np.ones(1), *adjoints)
        with mp.workdps(160):
            exact = np.array([mp.mpf(each) for each in inputs])
            vol = printed(lognormal, beta, *exact)
            step = mp.mpf(10) ** -25
            slopes = [float((printed(lognormal, beta, *(exact + step * unit)) - vol) / step) for unit in np.eye(6)]
        assert ours(lognormal, 0.0, beta, *inputs) == pytest.approx(float(vol), rel=1e-13)
        assert adjoints[:, 0] == pytest.approx(slopes, rel=1e-10, abs=1e-13)


@pytest.mark.parametrize(
    ("beta", "inputs", "message"),
    [
        (1.5, [0.03, 0.03, 1.0, 0.01, 0.0, 0.3], "beta"),
        (0.0, [0.03, 0.03, 1.0, 0.0, 0.0, 0.3], "alpha"),
        (0.0, [0.03, 0.03, 1.0, 0.01, 1.0, 0.3], "rho"),
        (0.5, [0.03, -0.01, 1.0, 0.01, 0.0, 0.3], "shift"),
    ],
)
def test_inputs_outside_the_model_are_refused(beta, inputs, message):
    with pytest.raises(ValueError, match=message):
        ours(False, 0.0, beta, *inputs)
