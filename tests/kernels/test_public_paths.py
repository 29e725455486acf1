"""The exported pairs for paths give what the models do."""

import numpy as np
import pytest

import aad_kernels as public
from aad_models import (
    Asian,
    Cap,
    Heston,
    HullWhite,
    LiborMarket,
    MonteCarlo,
    MultiAsset,
    Option,
    Swap,
    Swaption,
    ZeroCurve,
    greeks,
    price,
)

PATHS, CURVE, TIMES = 1001, ZeroCurve.flat(0.03), np.arange(4.0)


def normals(*shape):
    public.normals(0, 0, z := np.empty((np.prod(shape[:-1]), shape[-1])))
    return z.reshape(shape)


def test_normals_are_the_same_in_any_tiles():
    public.normals(0, 300, part := np.empty((3, 5)))
    assert np.array_equal(part, normals(5, PATHS)[:3, 300:305])
    with pytest.raises(ValueError, match="seed must"):
        public.normals(-1, 0, part)


def test_an_asian_from_black_scholes_paths():
    spots, vols, matrix = np.array([100.0, 90.0]), np.array([0.2, 0.3]), np.array([[1, 0.5], [0.5, 1]])
    inputs = TIMES, np.outer(np.exp(0.03 * TIMES), spots), np.tile(vols, (3, 1)), np.linalg.cholesky(matrix)
    z, prices = normals(3, 2, PATHS), np.empty((4, 2, PATHS))
    public.black_scholes_paths(*inputs, z, prices)
    gain, weight = prices[1:].mean(axis=(0, 1)) - 95, np.exp(-0.09) / PATHS
    prices_b, adjoints = np.zeros(prices.shape), [np.zeros(each.shape) for each in inputs[1:]]
    prices_b[1:] = weight * (gain > 0) / 6
    public.black_scholes_paths_b(*inputs, z, prices, prices_b, *adjoints)
    expected = greeks(MultiAsset(spots, CURVE, vols, matrix), Asian("call", 95, 3, fixings=3), MonteCarlo(PATHS))
    assert weight * np.maximum(gain, 0).sum() == pytest.approx(expected.value, rel=1e-12)
    assert adjoints[1].sum(axis=0) == pytest.approx(expected.sensitivities["vols"], rel=1e-11)


@pytest.mark.parametrize("corrected", [False, True])
def test_a_caplet_from_libor_paths(corrected):
    discount, bonds = np.empty((4, PATHS)), np.empty((4, 5, PATHS))
    inputs = np.ones(5), 0.0, np.full(5, np.expm1(0.03)), np.full((3, 5, 1), 0.2), corrected
    public.libor_paths(*inputs, normals(3, 1, PATHS), discount, bonds)
    model, caplet = LiborMarket(CURVE, np.arange(6.0), 0.2), Cap.regular(3, 4, 0.03, frequency=1)
    expected = price(model, caplet, MonteCarlo(PATHS, euler=not corrected)).value
    assert np.mean(discount[3] * np.maximum(1 - 1.03 * bonds[3, 3], 0)) == pytest.approx(expected, rel=1e-12)
    assert not bonds[3, :3].any()


def test_a_caplet_from_hull_white_paths():
    paths, span = 200_000, -np.expm1(-0.1) / 0.1
    variance, (x, discount) = np.empty(4), np.empty((2, 4, paths))
    public.hull_white_variance(0.1, np.ones(1), np.full(1, 0.03), TIMES, variance)
    public.hull_white_paths(0.1, TIMES, variance, -0.03 * TIMES, normals(3, paths), x, discount)
    payoff = discount[3] * np.maximum(1 - 1.03 * np.exp(-0.03 - span * x[3] - 0.5 * span**2 * variance[3]), 0)
    caplet = price(HullWhite(CURVE, 0.1, 0.03), Swaption(Swap.regular(3, 4, 0.03, frequency=1))).value
    for sample, expected in ((payoff, caplet), (discount[3], np.exp(-0.09))):
        assert abs(sample.mean() - expected) < 4 * sample.std() / paths**0.5


def test_heston_options():
    parameters, value = np.array([0.04, 0.5, 0.04, 1.0, -0.9]), np.empty(2)
    assert public.heston_options(parameters, 10, 100, np.array([1.0, -1.0]), np.array([100.0, 70.0]), value) < 1e-15
    model = Heston(100, ZeroCurve.flat(0.0), *parameters)
    assert value == pytest.approx([price(model, Option(*terms, 10)).value for terms in (("call", 100), ("put", 70))])
