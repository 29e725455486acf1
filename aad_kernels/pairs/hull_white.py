"""Hull-White in the state x = r - f(0, t), which starts at 0: dx = (y(t) - a x) dt + σ(t) dW."""

import math

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.jit import front
from aad_kernels.maths.decay import decay_integral, decay_integral_b
from aad_kernels.maths.elementary import exp
from aad_kernels.pairs.scratch import copy_rows, whole_lanes
from aad_kernels.rates.bond_option import bond_options, bond_options_b
from aad_kernels.rates.hull_white import (
    bond_values,
    bond_values_b,
    flat_equivalent,
    flat_equivalent_b,
    state_variance,
    state_variance_b,
)
from aad_kernels.shapes import have_shape, is_increasing, require


@front
def _check_steps(ends: Vector, vols: Vector, times: Vector, variance: Vector) -> None:
    require(ends.size > 0 and have_shape((ends.size,), ends, vols), "ends and vols must be float64 [m], and not empty")
    require(have_shape((times.size,), times, variance), "times and variance must be float64 [n]")
    require(is_increasing(ends) and ends[0] > 0.0, "ends must be positive, and increase")
    require(is_increasing(times) and (times.size == 0 or times[0] >= 0.0), "times must increase, from 0 or later")


@front
def hull_white_variance(reversion: float, ends: Vector, vols: Vector, times: Vector, variance: Vector) -> None:
    """The variance of the short rate: y(t) = ∫₀ᵗ σ(u)² exp(-2a (t - u)) du.

    reversion: a, of any sign.
    ends, vols [m]: σ is vols[i] up to ends[i], and the last from then on.
    times [n]: increasing, in years.
    variance [n]: the result.
    """
    _check_steps(ends, vols, times, variance)
    state_variance(float(reversion), ends, vols, times, variance)


@front
def hull_white_variance_b(
    reversion: float, ends: Vector, vols: Vector, times: Vector, variance_b: Vector, vols_b: Vector
) -> float:
    """Adjoint of `hull_white_variance`; returns the adjoint of `reversion`."""
    _check_steps(ends, vols, times, variance_b)
    require(have_shape(vols.shape, vols_b), "hull_white_variance_b: vols_b must be float64 [m]")
    return state_variance_b(float(reversion), ends, vols, times, variance_b, vols_b)


@front
def _check_grid(times: Vector, x: Vector, drift: Matrix, diffusion: Matrix, rate: Matrix) -> None:
    require(times.size > 1 and is_increasing(times), "times must increase, and hold two or more")
    require(have_shape((x.size,), x), "x must be float64 [n]")
    require(
        have_shape((times.size - 1, x.size), drift, diffusion, rate), "drift, diffusion and rate must be float64 [k, n]"
    )


@front
def hull_white_coefficients(
    reversion: float,
    times: Vector,
    variance: Vector,
    log_df: Vector,
    x: Vector,
    drift: Matrix,
    diffusion: Matrix,
    rate: Matrix,
) -> None:
    """The model as `pde_coefficients` takes it: drift = θ - a x, diffusion = v and rate = φ + x.

    The constants θ, v and φ of an interval give exactly the model's prices from its start to its end, whatever the
    volatility and the curve do in between.

    reversion: a.
    times, variance, log_df [k + 1]: the ends of the intervals, y from `hull_white_variance`, and log P(0, t).
    x [n]: the nodes.
    drift, diffusion, rate [k, n]: the results, μ, σ² and r.
    """
    require(have_shape((times.size,), times, variance, log_df), "times, variance and log_df must be float64 [k + 1]")
    _check_grid(times, x, drift, diffusion, rate)
    flat = np.empty((3, times.size - 1))
    flat_equivalent(float(reversion), times, variance, log_df, flat)
    for k in range(times.size - 1):
        for n in range(x.size):
            drift[k, n] = flat[0, k] - reversion * x[n]
            diffusion[k, n] = flat[1, k]
            rate[k, n] = flat[2, k] + x[n]


@front
def hull_white_coefficients_b(
    reversion: float,
    times: Vector,
    variance: Vector,
    x: Vector,
    drift_b: Matrix,
    diffusion_b: Matrix,
    rate_b: Matrix,
    variance_b: Vector,
    log_df_b: Vector,
) -> float:
    """Adjoint of `hull_white_coefficients`; returns the adjoint of `reversion`."""
    require(
        have_shape((times.size,), times, variance, variance_b, log_df_b),
        "times, variance, variance_b and log_df_b must be float64 [k + 1]",
    )
    _check_grid(times, x, drift_b, diffusion_b, rate_b)
    flat_b = np.zeros((3, times.size - 1))
    reversion_b = 0.0
    for k in range(times.size - 1):
        for n in range(x.size):
            reversion_b -= drift_b[k, n] * x[n]
            flat_b[0, k] += drift_b[k, n]
            flat_b[1, k] += diffusion_b[k, n]
            flat_b[2, k] += rate_b[k, n]
    return reversion_b + flat_equivalent_b(float(reversion), times, variance, flat_b, variance_b, log_df_b)


@front
def _forwards(
    dates: Vector, variance: Vector, date_log_df: Vector, maturities: Vector, maturity_log_df: Vector, amounts: Matrix
) -> Matrix:
    """Each amount's forward value on each date."""
    k, j = dates.size, maturities.size
    require(have_shape((k,), dates, variance, date_log_df), "dates, variance and date_log_df must be float64 [k]")
    require(have_shape((j,), maturities, maturity_log_df), "maturities and maturity_log_df must be float64 [j]")
    require(have_shape((k, j), amounts), "amounts must be float64 [k, j]")
    forwards = np.empty((k, j))
    for date in range(k):
        for flow in range(j):
            forwards[date, flow] = amounts[date, flow] * exp(maturity_log_df[flow] - date_log_df[date])
    return forwards


@front
def _in_lanes(dates: int, values: Matrix) -> Matrix:
    """Zeros with the rows of `values`, padded to whole lanes."""
    require(have_shape((dates, values.shape[1]), values), "the bonds' values must be float64 [k, n]")
    return np.zeros((dates, whole_lanes(values.shape[1])))


@front
def hull_white_bonds(
    reversion: float,
    dates: Vector,
    variance: Vector,
    date_log_df: Vector,
    maturities: Vector,
    maturity_log_df: Vector,
    amounts: Matrix,
    low: float,
    spacing: float,
    values: Matrix,
) -> None:
    """The value of flows on each date t and node x: Σ amounts P(t, T), over the maturities T ≥ t.

    P(t, T) = P(0, T) / P(0, t) exp(-B x - B² y(t) / 2), with B = (1 - exp(-a (T - t))) / a.

    reversion: a.
    dates, variance, date_log_df [k]: t, y(t) from `hull_white_variance`, and log P(0, t).
    maturities, maturity_log_df [j]: T and log P(0, T).
    amounts [k, j]: what is paid at each maturity, as seen from each date.
    low, spacing: node i is at x = low + i · spacing.
    values [k, n]: the result.
    """
    forwards = _forwards(dates, variance, date_log_df, maturities, maturity_log_df, amounts)
    rows = _in_lanes(dates.size, values)
    bond_values(float(reversion), dates, variance, maturities, forwards, float(low), float(spacing), rows)
    copy_rows(rows, values)


@front
def hull_white_bonds_b(
    reversion: float,
    dates: Vector,
    variance: Vector,
    date_log_df: Vector,
    maturities: Vector,
    maturity_log_df: Vector,
    amounts: Matrix,
    low: float,
    spacing: float,
    values_b: Matrix,
    variance_b: Vector,
    date_log_df_b: Vector,
    maturity_log_df_b: Vector,
    amounts_b: Matrix,
) -> float:
    """Adjoint of `hull_white_bonds`; returns the adjoint of `reversion`."""
    forwards = _forwards(dates, variance, date_log_df, maturities, maturity_log_df, amounts)
    require(
        have_shape(dates.shape, variance_b, date_log_df_b)
        and have_shape(maturities.shape, maturity_log_df_b)
        and have_shape(amounts.shape, amounts_b),
        "hull_white_bonds_b: each adjoint must be float64, with the shape of its input",
    )
    rows_b, forwards_b = _in_lanes(dates.size, values_b), np.zeros(forwards.shape)
    copy_rows(values_b, rows_b)
    reversion_b = bond_values_b(
        float(reversion),
        dates,
        variance,
        maturities,
        forwards,
        float(low),
        float(spacing),
        rows_b,
        variance_b,
        forwards_b,
    )
    for date in range(dates.size):
        for flow in range(maturities.size):
            amounts_b[date, flow] += forwards_b[date, flow] * exp(maturity_log_df[flow] - date_log_df[date])
            maturity_log_df_b[flow] += forwards_b[date, flow] * forwards[date, flow]
            date_log_df_b[date] -= forwards_b[date, flow] * forwards[date, flow]
    return reversion_b


@front
def _jamshidian(reversion: float, variance: float, waits: Vector, present: Vector) -> tuple[float, Indices, Matrix]:
    """The option's value, its flows' offsets, and in rows: their B, deviations, probabilities and densities."""
    n = waits.size
    require(have_shape((n,), waits, present), "waits and present must be float64 [n]")
    require(not variance < 0.0, "a variance must not be negative")
    rows, offsets, value = np.empty((4, n)), np.zeros(2, np.int64), np.empty(1)
    offsets[1] = n
    decay_integral(reversion, waits, rows[0])
    for j in range(n):
        require(not waits[j] < 0.0, "a bond option's flows must not come before its expiry")
        rows[1, j] = rows[0, j] * math.sqrt(variance)
    bond_options(offsets, present, rows[1], rows[2], rows[3], value)
    return value[0], offsets, rows


@front
def hull_white_bond_option(reversion: float, variance: float, waits: Vector, present: Vector) -> float:
    """The right to take flows of any sign at an expiry, by Jamshidian's formula. A swaption is such a right.

    value = E[(Σ present exp(-s Z - s² / 2))⁺], for a standard normal Z and s = B(wait) √variance.

    reversion: a.
    variance: y at the expiry, from `hull_white_variance`.
    waits [n]: the time from the expiry to each flow. A call's strike is a negative flow with no wait.
    present [n]: each flow's value today.
    """
    return _jamshidian(float(reversion), float(variance), waits, present)[0]


@front
def hull_white_bond_option_b(
    reversion: float, variance: float, waits: Vector, present: Vector, value_b: float, present_b: Vector
) -> tuple[float, float]:
    """Adjoint of `hull_white_bond_option`; returns the adjoints of `reversion` and of `variance`, or 0 if that is 0."""
    _, offsets, rows = _jamshidian(float(reversion), float(variance), waits, present)
    require(have_shape(waits.shape, present_b), "hull_white_bond_option_b: present_b must be float64 [n]")
    seed, loading_b = np.empty(1), np.zeros(waits.size)
    seed[0] = value_b
    bond_options_b(offsets, present, rows[2], rows[3], seed, present_b, loading_b)
    deviation, deviation_b = math.sqrt(variance), 0.0
    for j in range(waits.size):
        deviation_b += loading_b[j] * rows[0, j]
        loading_b[j] *= deviation
    variance_b = 0.5 * deviation_b / deviation if deviation > 0.0 else 0.0
    return decay_integral_b(float(reversion), waits, loading_b), variance_b
