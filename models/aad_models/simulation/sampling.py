"""Where the normals come from."""

import functools
from collections.abc import Callable

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.maths.lane_type import LANES
from aad_kernels.paths.draws import normals
from aad_kernels.paths.sobol import DIGITS, scramble, sobol_normals
from aad_models import checks

_SOBOL_DIMENSIONS = 21_201
# Direction numbers are made for at least 2¹² points, so that few runs need a second set.
_FEWEST_BITS = 12


@functools.lru_cache(maxsize=8)
def _brownian_bridge(times: tuple[float, ...]) -> tuple[Indices, Matrix]:
    """The `splits` and `turns` of `sobol_normals`, by which the first draw sets the end and the next the middle."""
    spans = [(0, len(times) - 1)]
    splits = [(0, 0)]
    shares = [1.0]
    for left, right in spans:
        if right - left > 1:
            middle = (left + right) // 2
            splits.append((left, middle))
            shares.append((times[middle] - times[left]) / (times[right] - times[left]))
            spans += [(left, middle), (middle, right)]
    return np.array(splits), np.sqrt(np.column_stack([shares, 1.0 - np.array(shares)]))


@functools.lru_cache(maxsize=8)
def _directions(dimensions: int, bits: int) -> Indices:
    """Joe and Kuo's direction numbers [dimension, bit]. In scipy's order, that of bit b is point 2^(b + 1) - 1."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False, bits=DIGITS)
    engine.random(1)
    points = [engine.fast_forward(2**bit - 1).random(1)[0] for bit in range(bits)]
    return np.ascontiguousarray(np.transpose(points) * 2.0**DIGITS, dtype=np.int64)


def philox_draws(seed: int, stream: int, first_path: int, antithetic: bool) -> Callable[[Matrix, int], None]:
    """A function that fills z[dimension, path] and moves on by `count` paths."""

    def fill(z: Matrix, count: int) -> None:
        nonlocal first_path
        normals(seed, stream, first_path, antithetic, z)
        first_path += count

    return fill


def sobol_draws(seed: int, stream: int, times: Vector, factors: int, antithetic: bool) -> Callable[[Matrix, int], None]:
    """The same from Sobol points, scrambled anew for each `stream`, and laid along the paths by a Brownian bridge.

    Every `count` but the last must be a multiple of LANES.
    """
    dimensions = checks.count("the number of Sobol dimensions", (times.size - 1) * factors, 0, _SOBOL_DIMENSIONS)
    if not dimensions:
        return lambda z, count: None
    bridge = _brownian_bridge(tuple(times.tolist()))
    noise = np.random.default_rng([seed, stream]).integers(2**DIGITS, size=(dimensions, DIGITS + 1))
    first_path = 0

    @functools.cache
    def scrambled(bits: int) -> tuple[Indices, Matrix]:
        # In antithetic pairs, the lowest bit of a path's number picks the mirror, and the others pick the point.
        directions = np.pad(_directions(dimensions, bits), [(0, 0), (int(antithetic), 0)])
        first_points = np.empty((dimensions, LANES))
        scramble(noise, antithetic, directions, first_points)
        return directions, first_points

    def fill(z: Matrix, count: int) -> None:
        nonlocal first_path
        assert first_path % LANES == 0
        sobol_normals(*scrambled(max((first_path + count - 1).bit_length(), _FEWEST_BITS)), first_path, *bridge, z)
        first_path += count

    return fill
