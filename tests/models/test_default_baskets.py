"""Nth-to-default swaps: adjoints against differences, and the default smoothing against quadrature."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from aad_models import (
    AadWarning,
    Credit,
    GaussianCopula,
    HazardCurve,
    Leg,
    MonteCarlo,
    NthToDefault,
    ZeroCurve,
    greeks,
    price,
)
from aad_models.errors import collected_warnings
from tests.helpers import assert_adjoint

RATE = 0.03
FACTOR = np.linspace(-6, 6, 61)


def copula(ends, hazards, recoveries, correlation, curve=None):
    curve = curve or ZeroCurve.flat(RATE)
    names = enumerate(zip(hazards, recoveries, strict=True))
    return GaussianCopula([Credit(curve, HazardCurve(ends, h, name=f"n{i}"), r) for i, (h, r) in names], correlation)


def by_quadrature(swap, ends, hazards, recoveries, correlation):
    """The legs under one factor. Given the factor, names are independent, and each may be the nth to default."""
    leg, maturity = swap.premium, swap.premium.end[-1]
    dates = np.union1d(maturity * np.linspace(0, 1, 16) ** 3, np.append(leg.end, ends[ends < maturity]))
    times = np.interp(np.arange(0, dates.size - 0.9, 1 / 8), np.arange(dates.size), dates)
    starts = np.append(0, ends[:-1])
    integrated = hazards @ np.clip(times - starts[:, None], 0, np.diff(starts, append=np.inf)[:, None])
    thresholds = ndtri(-np.expm1(-integrated))[..., None]
    defaulted = ndtr((thresholds - correlation**0.5 * FACTOR) / (1 - correlation) ** 0.5)
    weights = np.exp(-(FACTOR**2) / 2) / np.exp(-(FACTOR**2) / 2).sum()

    def counts(chances):
        """The chances of 0 to n - 1 defaults."""
        found = np.zeros((swap.n + 1, *defaulted.shape[1:]))
        found[1] = 1
        for chance in chances:
            found[1:] += chance * (found[:-1] - found[1:])
        return found[1:]

    alive = counts(defaulted).sum(axis=0) @ weights
    middles = (times[1:] + times[:-1]) / 2
    others = np.array([counts(np.delete(defaulted, i, axis=0))[-1] for i in range(len(hazards))])
    shares = (np.diff(defaulted, axis=1) * (others[:, 1:] + others[:, :-1])) @ weights + 1e-300
    density = -np.diff(alive) * np.exp(-RATE * middles)
    legs = {
        "loss": density @ ((1 - recoveries) @ shares / shares.sum(axis=0)),
        "premium": -swap.rate * (leg.accrual * np.exp(-RATE * leg.end)) @ np.interp(leg.end, times, alive),
        "accrual": -swap.rate * density @ (middles - leg.start[leg.end.searchsorted(middles)]),
    }
    return sum(legs[name] for name in swap.legs)


def misses(swap, terms, method):
    """For the value and some Greeks, the error beyond three standard errors, over what is allowed."""
    ends, hazards, _, _ = terms
    result = greeks(copula(*terms), swap, method)
    exact = by_quadrature(swap, *terms)
    found = {"value": (abs(result.value - exact) - 3 * result.stderr) / abs(0.005 * exact)}
    gradient, first = result.sensitivities.gradient, np.eye(len(hazards))[0]
    moves = {
        "correlation": (gradient["correlation"].sum(axis=1), (0, 0, 1)),
        "recovery": (gradient["n0 recovery"][:, 0], (0, first, 0)),
        "early hazard": (gradient["n0"][:, 0], (np.outer(first, [1, 0]), 0, 0)),
        "late hazard": (gradient["n0"][:, 1], (np.outer(first, [0, 1]), 0, 0)),
    }
    for name, (rows, move) in moves.items():
        up, down = (
            by_quadrature(swap, ends, *(x + step * dx for x, dx in zip(terms[1:], move, strict=True)))
            for step in (1e-5, -1e-5)
        )
        slope = (up - down) / 2e-5
        found[name] = (abs(rows[0] - slope) - 3 * np.linalg.norm(rows[1:])) / (0.02 * abs(slope) + 1e-12)
    return found


def random_case(seed):
    """Lives of two days to 15 years. The hazard rates, from 30bp to 100%, leave enough defaults to count."""
    random = np.random.default_rng(seed)
    life = np.geomspace(2 / 365, 15, 10)[seed % 10]
    n = 1 if life < 0.1 else int(random.integers(1, 4))
    level = np.exp(random.uniform(np.log(max(0.003, min(0.01 * n * n / life, 0.5))), 0))
    hazards = level * random.uniform(0.5, 1.5, (4, 2))
    # One node is just before the maturity, as that of a CDS often is.
    ends = life * np.array([random.choice([0.5, 0.98]), 2])
    terms = ends, hazards, random.uniform(0.1, 0.7, 4), random.choice([0.05, 0.3, 0.6, 0.9])
    legs = ["loss", ("loss", "premium", "accrual"), "premium", "accrual"][seed % 4]
    return NthToDefault.regular(n, life, 0.2 * level, legs=legs), terms


@pytest.mark.parametrize("seed", range(20))
def test_the_default_smoothing_against_quadrature(seed):
    found = misses(*random_case(seed), MonteCarlo(400_000, seed=seed))
    assert max(found.values()) < 1, found


@pytest.mark.parametrize("smoothing", [None, 0.3])
@pytest.mark.parametrize("interpolation", ["log_linear", "cubic"])
def test_adjoints_equal_differences(smoothing, interpolation):
    curve = ZeroCurve([1, 2, 5], [0.02, 0.03, 0.035], interpolation=interpolation)
    model = copula([1, 2.9, 3.5], [[0.1, 0.2, 0.15], [0.3, 0.1, 0.2], [0.05, 0.1, 0.4]], [0.2, 0.4, 0.6], 0.4, curve)
    dates = np.array([-0.2, 0.01, 1, 2, 3])
    swap = NthToDefault(2, Leg(dates[:-1], dates[1:], dates[1:] + 0.01), 0.05, smoothing=smoothing)
    assert_adjoint(model, swap, MonteCarlo(1000), size=1e-7)


def test_a_given_width_is_in_years():
    # One name's default is exponential, and the smooth step over ± w has the density 3 (1 - u²) / 4 in u = t / w.
    model, width = copula([5], [[1.0]], [0.0], 0.0, ZeroCurve.flat(0.0)), 0.8
    found = price(model, NthToDefault.regular(1, 1, 0.0, smoothing=width), MonteCarlo(2**16, sobol=True))
    spread = 3 * (width * np.cosh(width) - np.sinh(width)) / width**3
    assert found.value == pytest.approx(1 - np.exp(-1) * spread, rel=1e-3)


def test_too_few_defaults_are_warned_of():
    model, swap = copula([5], [[0.01]] * 4, [0.4] * 4, 0.3), NthToDefault.regular(3, 0.25, 0.01)
    with pytest.warns(AadWarning, match="use more paths"):
        price(model, swap, MonteCarlo(10_000))
    with collected_warnings() as warnings:
        price(model, NthToDefault.regular(1, 0.25, 0.01), MonteCarlo(10_000))
    assert not warnings
