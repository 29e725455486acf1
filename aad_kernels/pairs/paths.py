"""Normals, and the paths of the models that step exactly or by Euler's scheme. Paths are the last axis."""

import math

import numpy as np

from aad_kernels.arrays import Cube, Matrix, Vector
from aad_kernels.jit import front
from aad_kernels.maths.decay import decay
from aad_kernels.maths.elementary import exp
from aad_kernels.pairs.scratch import NO, ZERO, copy_rows, whole_lanes
from aad_kernels.paths.draws import normals as fill_normals
from aad_kernels.paths.euler import euler_step as step
from aad_kernels.paths.euler import euler_step_b as step_b
from aad_kernels.shapes import have_shape, is_increasing, require

# Normals are made for so many paths at a time, which stay in cache until they are copied out.
_TILE = 256


@front
def normals(seed: int, first_path: int, z: Matrix) -> None:
    """Standard normals that depend only on the seed, the path's number and the dimension: those of `MonteCarlo`.

    They come from Philox4x32-10 and Box-Muller, and depend on no parameter, so they have no adjoint.

    seed, first_path: whole numbers from 0. Column n is the path first_path + n, so tiles can be drawn in any order.
    z [d, n]: the result. With f factors, `MonteCarlo` takes dimension k f + i for factor i of step k.
    """
    require(seed >= 0 and seed == int(seed), "normals: seed must be a whole number from 0")
    require(first_path >= 0 and first_path == int(first_path), "normals: first_path must be a whole number from 0")
    dimensions, paths = z.shape
    require(have_shape((dimensions, paths), z), "normals: z must be float64 [d, n]")
    tile = np.empty((dimensions, min(whole_lanes(paths), _TILE)))
    for done in range(0, paths, _TILE):
        fill_normals(int(seed), ZERO, int(first_path) + done, NO, tile)
        copy_rows(tile, z[:, done:])


@front
def euler_step(dt: float, x: Matrix, drift: Matrix, vol: Matrix, shock: Matrix, after: Matrix) -> None:
    """One step of Euler's scheme: after = x + drift dt + vol shock.

    dt: the step's length, in years.
    x, drift, vol [s, n]: the states, and their coefficients at the start of the step.
    shock [s, n]: the increments of the Brownian motions, with their correlations and the variance dt.
    after [s, n]: the result. It may be `x` itself.
    """
    require(have_shape(x.shape, x, drift, vol, shock, after), "euler_step: every array must be float64 [s, n]")
    step(float(dt), x, drift, vol, shock, after)


@front
def euler_step_b(
    dt: float, vol: Matrix, shock: Matrix, after_b: Matrix, x_b: Matrix, drift_b: Matrix, vol_b: Matrix, shock_b: Matrix
) -> None:
    """Adjoint of `euler_step`."""
    require(
        have_shape(vol.shape, vol, shock, after_b, x_b, drift_b, vol_b, shock_b),
        "euler_step_b: every array must be float64 [s, n]",
    )
    step_b(float(dt), vol, shock, after_b, x_b, drift_b, vol_b, shock_b)


@front
def _check_assets(times: Vector, forwards: Matrix, vols: Matrix, root: Matrix, z: Cube, prices: Cube) -> None:
    steps, assets, paths = z.shape
    require(have_shape((steps, assets, paths), z), "z must be float64 [k, a, n]")
    require(have_shape((steps + 1,), times) and is_increasing(times), "times must be float64 [k + 1], and increase")
    require(have_shape((steps + 1, assets), forwards), "forwards must be float64 [k + 1, a]")
    require(have_shape((steps, assets), vols), "vols must be float64 [k, a]")
    require(have_shape((assets, assets), root), "root must be float64 [a, a]")
    require(have_shape((steps + 1, assets, paths), prices), "prices must be float64 [k + 1, a, n]")


@front
def black_scholes_paths(times: Vector, forwards: Matrix, vols: Matrix, root: Matrix, z: Cube, prices: Cube) -> None:
    """Exact paths of correlated lognormal assets: Δ log(S / F) = σ √Δt (root z) - σ² Δt / 2.

    times [k + 1]: increasing, in years, from today.
    forwards [k + 1, a]: each asset's forward price F to each time. The first row holds the spots.
    vols [k, a]: σ over each step.
    root [a, a]: the correlations' factor from `cholesky`. Only its lower triangle is read.
    z [k, a, n]: independent standard normals.
    prices [k + 1, a, n]: the result.
    """
    _check_assets(times, forwards, vols, root, z, prices)
    logs = np.empty(z.shape[2])
    for i in range(len(root)):
        for n in range(logs.size):
            logs[n] = 0.0
            prices[0, i, n] = forwards[0, i]
        for k in range(len(z)):
            deviation = vols[k, i] * math.sqrt(times[k + 1] - times[k])
            for j in range(i + 1):
                loading = deviation * root[i, j]
                for n in range(logs.size):
                    logs[n] += loading * z[k, j, n]
            forward = forwards[k + 1, i]
            for n in range(logs.size):
                logs[n] -= 0.5 * deviation * deviation
                prices[k + 1, i, n] = forward * exp(logs[n])


@front
def _dot(left: Vector, right: Vector) -> float:
    """In four sums, so that no addition waits for the one before."""
    a, b, c, d = 0.0, 0.0, 0.0, 0.0
    whole = left.size - left.size % 4
    for n in range(0, whole, 4):
        a += left[n] * right[n]
        b += left[n + 1] * right[n + 1]
        c += left[n + 2] * right[n + 2]
        d += left[n + 3] * right[n + 3]
    for n in range(whole, left.size):
        a += left[n] * right[n]
    return (a + b) + (c + d)


@front
def black_scholes_paths_b(
    times: Vector,
    forwards: Matrix,
    vols: Matrix,
    root: Matrix,
    z: Cube,
    prices: Cube,
    prices_b: Cube,
    forwards_b: Matrix,
    vols_b: Matrix,
    root_b: Matrix,
) -> None:
    """Adjoint of `black_scholes_paths`. No forward may be zero."""
    _check_assets(times, forwards, vols, root, z, prices)
    _check_assets(times, forwards_b, vols_b, root_b, z, prices_b)
    logs_b = np.empty(z.shape[2])
    for i in range(len(root)):
        logs_b[:] = 0.0
        summed_b = 0.0
        for k in range(len(z), -1, -1):
            own_b = _dot(prices[k, i], prices_b[k, i])
            forwards_b[k, i] += own_b / forwards[k, i]
            if k == 0:
                break
            summed_b += own_b
            for n in range(logs_b.size):
                logs_b[n] += prices[k, i, n] * prices_b[k, i, n]
            root_time = math.sqrt(times[k] - times[k - 1])
            deviation = vols[k - 1, i] * root_time
            vols_b[k - 1, i] -= summed_b * deviation * root_time
            for j in range(i + 1):
                loading_b = _dot(logs_b, z[k - 1, j])
                root_b[i, j] += loading_b * deviation
                vols_b[k - 1, i] += loading_b * root[i, j] * root_time


@front
def _check_rates(times: Vector, variance: Vector, log_df: Vector, z: Matrix, x: Matrix, discount: Matrix) -> None:
    steps, paths = z.shape
    require(have_shape((steps, paths), z), "z must be float64 [k, n]")
    require(have_shape((steps + 1,), times, variance, log_df), "times, variance and log_df must be float64 [k + 1]")
    require(times[0] == 0.0 and is_increasing(times), "times must start at 0, and increase")
    require(have_shape((steps + 1, paths), x, discount), "x and discount must be float64 [k + 1, n]")


@front
def _step_deviation(pull: float, before: float, after: float) -> float:
    """That of what a step adds to x, from the variances at its ends."""
    added = after - pull * pull * before
    require(not added < -1e-12 * after, "variance must not fall faster than the reversion takes it down")
    return math.sqrt(added) if not added < 1e-14 * after else 0.0


@front
def hull_white_paths(
    reversion: float, times: Vector, variance: Vector, log_df: Vector, z: Matrix, x: Matrix, discount: Matrix
) -> None:
    """Exact paths of x = r - f(0, t), with money rolled over from time to time as the numeraire.

    With e = exp(-a Δt) and B = (1 - e) / a, a step is x' = e (x + y B) + √(y' - e² y) z, and D' = D P(t, t').
    On each path, P(t, T) = P(0, T) / P(0, t) exp(-B(T - t) x - B(T - t)² y / 2). A payoff's value is its mean times D.

    reversion: a.
    times, variance, log_df [k + 1]: t from 0, y(t) from `hull_white_variance`, and log P(0, t).
    z [k, n]: independent standard normals.
    x, discount [k + 1, n]: the results, x and D.
    """
    _check_rates(times, variance, log_df, z, x, discount)
    for n in range(z.shape[1]):
        x[0, n] = 0.0
        discount[0, n] = 1.0
    for k in range(len(z)):
        pull, span, _ = decay(float(reversion), times[k + 1] - times[k])
        deviation = _step_deviation(pull, variance[k], variance[k + 1])
        drift = variance[k] * span
        level = log_df[k + 1] - log_df[k] - 0.5 * span * drift
        for n in range(z.shape[1]):
            x[k + 1, n] = pull * (x[k, n] + drift) + deviation * z[k, n]
        for n in range(z.shape[1]):
            discount[k + 1, n] = discount[k, n] * exp(level - span * x[k, n])


@front
def hull_white_paths_b(
    reversion: float,
    times: Vector,
    variance: Vector,
    z: Matrix,
    x: Matrix,
    discount: Matrix,
    x_b: Matrix,
    discount_b: Matrix,
    variance_b: Vector,
    log_df_b: Vector,
) -> float:
    """Adjoint of `hull_white_paths`; returns the adjoint of `reversion`. A step with no variance adds no vega."""
    _check_rates(times, variance, log_df_b, z, x, discount)
    _check_rates(times, variance_b, log_df_b, z, x_b, discount_b)
    state_b = np.zeros(z.shape[1])
    log_b = np.zeros(z.shape[1])
    ones = np.ones(z.shape[1])
    reversion_b = 0.0
    for k in range(len(z) - 1, -1, -1):
        for n in range(ones.size):
            state_b[n] += x_b[k + 1, n]
            log_b[n] += discount[k + 1, n] * discount_b[k + 1, n]
        length = times[k + 1] - times[k]
        pull, span, span_slope = decay(float(reversion), length)
        deviation = _step_deviation(pull, variance[k], variance[k + 1])
        added_b = 0.5 * _dot(state_b, z[k]) / deviation if deviation > 0.0 else 0.0
        shift_b = _dot(state_b, ones)
        level_b = _dot(log_b, ones)
        log_df_b[k + 1] += level_b
        log_df_b[k] -= level_b
        variance_b[k + 1] += added_b
        variance_b[k] += span * (pull * shift_b - 0.5 * span * level_b) - pull * pull * added_b
        pull_b = _dot(state_b, x[k]) + variance[k] * (span * shift_b - 2.0 * pull * added_b)
        span_b = variance[k] * (pull * shift_b - span * level_b) - _dot(log_b, x[k])
        reversion_b += span_b * span_slope - pull_b * pull * length
        for n in range(ones.size):
            state_b[n] = pull * state_b[n] - span * log_b[n]
    return reversion_b
