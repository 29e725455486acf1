"""Where the normals come from."""

from collections.abc import Callable

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.paths.draws import normals
from aad_models import checks

_SOBOL_DIMENSIONS, _BRIDGE_STEPS = 21_201, 4_000


def brownian_bridge(times: Vector) -> Matrix:
    """The orthogonal matrix [step, draw] by which the first draw sets the path's end, and the next its middle."""
    steps = times.size - 1
    path, spans = np.zeros((steps + 1, steps)), [(0, steps)]
    path[steps, 0], draw = np.sqrt(times[-1]), 1
    for left, right in spans:
        if right - left > 1:
            middle = (left + right) // 2
            before, after = times[middle] - times[left], times[right] - times[middle]
            path[middle] = (after * path[left] + before * path[right]) / (before + after)
            path[middle, draw], draw = np.sqrt(before * after / (before + after)), draw + 1
            spans += [(left, middle), (middle, right)]
    return np.diff(path, axis=0) / np.sqrt(np.diff(times))[:, None]


def philox_draws(seed: int, stream: int, first_path: int, antithetic: bool) -> Callable[[Matrix, int], None]:
    """A function that fills z[dimension, path] and moves on by `count` paths."""

    def fill(z: Matrix, count: int) -> None:
        nonlocal first_path
        normals(seed, stream, first_path, antithetic, z)
        first_path += count

    return fill


def sobol_draws(seed: int, stream: int, times: Vector, factors: int, antithetic: bool) -> Callable[[Matrix, int], None]:
    """The same from Sobol points, scrambled anew for each `stream`, and laid along the paths by a Brownian bridge."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    steps = checks.count("the number of steps of Sobol paths", times.size - 1, 0, _BRIDGE_STEPS)
    if not checks.count("the number of Sobol dimensions", steps * factors, 0, _SOBOL_DIMENSIONS):
        return lambda z, count: None
    engine, bridge = (
        qmc.Sobol(steps * factors, bits=32, rng=np.random.default_rng([seed, stream])),
        brownian_bridge(times),
    )

    def fill(z: Matrix, count: int) -> None:
        wanted = count // 2 if antithetic else count
        # scipy warns unless its first call is for a power of two, and 1 is one.
        points = np.vstack([engine.random(1), engine.random(wanted - 1)])
        drawn = (bridge @ ndtri(points.T + 2.0**-33).reshape(steps, -1)).reshape(len(z), wanted)
        z[:, :count] = np.stack([drawn, -drawn], axis=-1).reshape(len(z), count) if antithetic else drawn

    return fill
