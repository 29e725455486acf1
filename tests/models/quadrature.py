"""Options on one asset by quadrature from date to date, and options on CIR bonds, with none of our code."""

import numpy as np
from scipy.stats import ncx2, norm

from tests.models.closed_forms import cir_bond


def knock_out(spot, vol, rate, dividend=0.0, *, strike, expiry, sign, barrier, side, dates):
    """An option that dies beyond `barrier` on `dates` even dates. Gauss-Legendre panels end at the barrier."""
    dt = expiry / dates
    drift, deviation = (rate - dividend - vol**2 / 2) * dt, vol * dt**0.5
    reach = (abs(drift) + deviation**2) * dates + 7 * vol * expiry**0.5
    level = np.log(barrier / spot)
    low, high = (-reach, min(level, reach)) if side > 0 else (max(level, -reach), reach)
    cuts = np.linspace(low, high, int((high - low) / (3 * deviation)) + 2)
    points, weights = np.polynomial.legendre.leggauss(10)
    half = 0.5 * (cuts[1] - cuts[0])
    x, weights = (cuts[:-1, None] + half * (1 + points)).ravel(), np.tile(half * weights, cuts.size - 1)

    def last_step(x):
        paid = np.log(strike / spot)
        first, last = (max(paid, low), high) if sign > 0 else (low, min(paid, high))
        below, above = ((edge - x - drift) / deviation for edge in (first, max(first, last)))
        asset = (
            spot * np.exp(x + drift + deviation**2 / 2) * (norm.cdf(above - deviation) - norm.cdf(below - deviation))
        )
        return sign * (asset - strike * (norm.cdf(above) - norm.cdf(below)))

    def density(start):
        return np.exp(-0.5 * ((x - start - drift) / deviation) ** 2) * weights / (deviation * (2 * np.pi) ** 0.5)

    if dates == 1:
        return np.exp(-rate * expiry) * last_step(0.0)
    values, step = last_step(x), density(x[:, None])
    for _ in range(dates - 2):
        values = step @ values
    return np.exp(-rate * expiry) * density(0.0) @ values


def cir_call(initial, reversion, mean, vol, *, strike, expiry, maturity):
    """Cox, Ingersoll and Ross's formula for a call on a zero bond."""
    terms = reversion, mean, vol
    h = np.sqrt(reversion**2 + 2 * vol**2)
    level = cir_bond(0.0, *terms, maturity=maturity - expiry)
    loading = np.log(level / cir_bond(1.0, *terms, maturity=maturity - expiry))
    rho, psi = 2 * h / (vol**2 * np.expm1(h * expiry)), (reversion + h) / vol**2
    critical = np.log(level / strike) / loading

    def chance(scale):
        centre = 2 * rho**2 * initial * np.exp(h * expiry) / scale
        return ncx2.cdf(2 * critical * scale, 4 * reversion * mean / vol**2, centre)

    near, far = (cir_bond(initial, *terms, maturity=time) for time in (expiry, maturity))
    return far * chance(rho + psi + loading) - strike * near * chance(rho + psi)
