"""Barriers under Black-Scholes by quadrature on a grid of log prices, with none of our code."""

import numpy as np
from scipy.stats import norm


def knock_out(spot, vol, rate, *, strike, barrier, expiry, dates, sign, side):
    """Watched on `dates` even steps to expiry. `side` is 1 for an upper barrier."""
    dt = expiry / dates
    deviation, mean = vol * dt**0.5, (rate - vol**2 / 2) * dt

    def last_step(x):
        """The payoff is linear between the strike and the barrier, so its last step has a formula."""
        safe = (0.0, barrier) if side > 0 else (barrier, np.inf)
        paid = (strike, np.inf) if sign > 0 else (0.0, strike)
        low, high = max(safe[0], paid[0]), min(safe[1], paid[1])
        with np.errstate(divide="ignore"):
            ends = (np.log([low, max(low, high)])[:, None] - x - mean) / deviation
        shares = np.exp(x + rate * dt) * np.diff(norm.cdf(ends - deviation), axis=0)[0]
        return sign * (shares - strike * np.diff(norm.cdf(ends), axis=0)[0])

    today = np.log([spot])
    if dates == 1:
        return np.exp(-rate * expiry) * last_step(today)[0]
    # The midpoints of cells on the safe side, the first of which ends at the barrier.
    cell, total = deviation / 40, vol * expiry**0.5
    reach = abs(np.log(barrier / spot)) + abs(rate) * expiry + total * (7 + total)
    x = np.log(barrier) - side * cell * (np.arange(int(reach / cell)) + 0.5)
    offsets = side * cell * np.arange(-440, 441)
    weights, value = cell * norm.pdf(offsets, mean, deviation), last_step(x)
    for _ in range(dates - 2):
        value = np.convolve(value, weights)[440:-440]
    return np.exp(-rate * expiry) * cell * norm.pdf(x - today, mean, deviation) @ value
