"""Textbook formulas, written with scipy and none of our code."""

import numpy as np
from scipy.stats import norm


def black(forward, strike, deviation, sign=1):
    d = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation)))


def black_scholes(spot, vol, rate, dividend=0.0, *, strike, expiry, sign=1):
    return np.exp(-rate * expiry) * black(spot * np.exp((rate - dividend) * expiry), strike, vol * expiry**0.5, sign)


def cash_digital(spot, vol, rate, dividend=0.0, *, strike, expiry):
    d = (np.log(spot / strike) + (rate - dividend - vol**2 / 2) * expiry) / (vol * expiry**0.5)
    return np.exp(-rate * expiry) * norm.cdf(d)


def vasicek_bond(initial, reversion, mean, vol, *, maturity):
    b = -np.expm1(-reversion * maturity) / reversion
    return np.exp((mean - vol**2 / (2 * reversion**2)) * (b - maturity) - vol**2 * b**2 / (4 * reversion) - b * initial)


def vasicek_call(*model, strike, expiry, maturity):
    _, reversion, _, vol = model
    near, far = (vasicek_bond(*model, maturity=time) for time in (expiry, maturity))
    deviation = vol * np.sqrt(-np.expm1(-2 * reversion * expiry) / (2 * reversion))
    return near * black(far / near, strike, deviation * -np.expm1(-reversion * (maturity - expiry)) / reversion)


def cir_bond(initial, reversion, mean, vol, *, maturity):
    h = np.sqrt(reversion**2 + 2 * vol**2)
    below = 2 * h + (reversion + h) * np.expm1(h * maturity)
    level = (2 * h * np.exp((reversion + h) * maturity / 2) / below) ** (2 * reversion * mean / vol**2)
    return level * np.exp(-2 * np.expm1(h * maturity) / below * initial)


def value_and_slopes(formula, *point, **terms):
    """The value, and then its derivative to each positional argument."""
    steps = 1e-6 * np.diag(np.maximum(np.abs(point), 0.1))
    slopes = [(formula(*point + step, **terms) - formula(*point - step, **terms)) / (2 * step.sum()) for step in steps]
    return np.array([formula(*point, **terms), *slopes])
