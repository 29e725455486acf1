"""The LIBOR market model in the spot measure, by log-Euler or by a predictor-corrector scheme.

With S_i = L_i + shift, w_i = δ_i S_i / (1 + δ_i L_i) and Λ = vols[step, rate, factor], which includes √Δt,

    Δ log S_i = Λ_i · (z + Σ_{j ≤ i} w_j Λ_j - Λ_i / 2).

Log-Euler takes each w at the start of the step. The corrector takes its mean over the two ends, as in Hunter, Jäckel
and Joshi, "Getting the drift" (2001). A rate's drift depends on no later rate, so one pass up the rates does both.

The adjoint is carried for log S. Since dw = w (1 - w) d log S, it needs only w, and neither exponential nor division.
"""

from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.elementary import exp_of_lanes
from aad_kernels.maths.lane_type import LANES
from aad_kernels.maths.lanes import Lanes, add_to, lane_starts, load, splat, store, total


@inline
def _weight_and_discount(accrual: float, shift: float, shifted: Lanes) -> tuple[Lanes, Lanes]:
    """w, and 1 / (1 + δ L)."""
    discount = 1.0 / ((1.0 - accrual * shift) + accrual * shifted)
    return accrual * shifted * discount, discount


@inline
def _predict(vols: Vector, w: Lanes, drift: Matrix) -> Lanes:
    """Add a rate's term to `drift`, which holds z + Σ w Λ over the earlier rates, and return its Δ log S."""
    change = splat(0.0)
    for f in range(vols.size):
        summed = load(drift[f], 0) + w * vols[f]
        store(drift[f], 0, summed)
        change += vols[f] * (summed - 0.5 * vols[f])
    return change


@inline
def _predict_b(vols: Vector, w: Lanes, drift: Matrix, change_b: Lanes, drift_b: Matrix, vols_b: Vector) -> Lanes:
    """Adjoint of `_predict`, which it also undoes; returns the adjoint of w."""
    w_b = splat(0.0)
    for f in range(vols.size):
        vol = vols[f]
        summed = load(drift[f], 0)
        summed_b = load(drift_b[f], 0) + change_b * vol
        vols_b[f] += total(change_b * (summed - vol) + w * summed_b)
        w_b += vol * summed_b
        store(drift[f], 0, summed - w * vol)
        store(drift_b[f], 0, summed_b)
    return w_b


@inline
def _correct(vols: Vector, gap: Lanes, drift: Matrix) -> Lanes:
    """Raise a rate's w by `gap` in `drift`, and return what that adds to its Δ log S."""
    variance = 0.0
    for f in range(vols.size):
        add_to(drift[f], 0, gap * vols[f])
        variance += vols[f] * vols[f]
    return gap * variance


@inline
def _correct_b(vols: Vector, gap: Lanes, drift: Matrix, change_b: Lanes, drift_b: Matrix, vols_b: Vector) -> Lanes:
    """Adjoint of `_correct`, which it also undoes; returns the adjoint of `gap`."""
    gap_b = splat(0.0)
    for f in range(vols.size):
        own_b = change_b * vols[f]
        summed_b = load(drift_b[f], 0) + own_b
        vols_b[f] += total(gap * (summed_b + own_b))
        gap_b += vols[f] * summed_b
        add_to(drift[f], 0, -gap * vols[f])
    return gap_b


@inline
def _first_rate(periods: Indices, step: int) -> int:
    """The rate that resets as the step starts or, if it starts inside a period, the next to reset."""
    return int(periods[step]) + (1 if step > 0 and periods[step - 1] == periods[step] else 0)


@kernel
def libor_tape_length(periods: Indices, rates: int, factors: int, corrected: bool) -> int:
    """How many numbers `libor_sweep` tapes for each path."""
    length = 0
    for k in range(periods.size):
        length += (rates - _first_rate(periods, k)) * (2 if corrected else 1) + factors
    return length


@kernel
def libor_sweep(
    accrual: Vector,
    shift: float,
    forwards: Vector,
    vols: Cube,
    periods: Indices,
    corrected: bool,
    observed: Indices,
    z: Matrix,
    out: Matrix,
    tape: Vector,
    work: Matrix,
) -> None:
    """Step the rates. Time k, where step k starts, lies in the period periods[k], and every reset is such a time.

    On each reset with observed[k] ≥ 0, that row of `out` takes the discount factor, and the next rows the bonds.
    `tape` is empty, or has `libor_tape_length` numbers for each path. `work` is [rates + 2 factors, LANES].
    """
    steps, rates, factors = vols.shape
    drift = work[rates:]
    # Each rate tapes its w and, if corrected, then that at the end of the step.
    stride = 2 * LANES if corrected else LANES
    top = 0
    for n in lane_starts(z.shape[1]):
        for i in range(rates):
            store(work[i], 0, forwards[i] + shift)
        deflator = splat(1.0)
        for k in range(steps + 1):
            row = observed[k]
            period = periods[k]
            if row >= 0:
                store(out[row], n, deflator)
                bond = splat(1.0)
                for i in range(period, rates):
                    bond *= _weight_and_discount(accrual[i], shift, load(work[i], 0))[1]
                    store(out[row + 1 + i - period], n, bond)
            # These rates do not move: the one that resets now or, at the last time, all that are left.
            for i in range(_first_rate(periods, k), period + 1 if k < steps else rates):
                w, discount = _weight_and_discount(accrual[i], shift, load(work[i], 0))
                deflator *= discount
                if tape.size:
                    store(tape, top, w)
                top += stride
            for f in range(factors if k < steps else 0):
                store(drift[f], 0, load(z[k * factors + f], n))
            for i in range(period + 1, rates if k < steps else 0):
                w = _weight_and_discount(accrual[i], shift, load(work[i], 0))[0]
                if tape.size:
                    store(tape, top, w)
                growth = exp_of_lanes(_predict(vols[k, i], w, drift))
                store(work[i], 0, load(work[i], 0) * growth)
                if corrected:
                    later = _weight_and_discount(accrual[i], shift, load(work[i], 0))[0]
                    if tape.size:
                        store(tape, top + LANES, later)
                    growth = exp_of_lanes(_correct(vols[k, i], 0.5 * (later - w), drift))
                    store(work[i], 0, load(work[i], 0) * growth)
                top += stride
            for f in range(factors if tape.size else 0):
                store(tape, top, load(drift[f], 0))
                top += LANES


@kernel
def libor_sweep_b(
    shift: float,
    forwards: Vector,
    vols: Cube,
    periods: Indices,
    corrected: bool,
    observed: Indices,
    out: Matrix,
    tape: Vector,
    work: Matrix,
    out_b: Matrix,
    forwards_b: Vector,
    vols_b: Cube,
) -> None:
    """Adjoint of `libor_sweep`, in O(rates · factors) a step."""
    steps, rates, factors = vols.shape
    drift = work[rates:]
    drift_b = work[rates + factors :]
    stride = 2 * LANES if corrected else LANES
    length = LANES * libor_tape_length(periods, rates, factors, corrected)
    for n in lane_starts(out.shape[1]):
        top = length * (n // LANES + 1)
        log_deflator_b = splat(0.0)
        for i in range(rates):
            store(work[i], 0, 0.0)
        for k in range(steps, -1, -1):
            row = observed[k]
            period = periods[k]
            first = _first_rate(periods, k)
            for f in range(factors - 1, -1, -1):
                top -= LANES
                store(drift[f], 0, load(tape, top))
                store(drift_b[f], 0, 0.0)
            top -= stride * (rates - first)
            for i in range(rates - 1 if k < steps else period, period, -1):
                at = top + stride * (i - first)
                if corrected:
                    w = load(tape, at)
                    later = load(tape, at + LANES)
                    gap_b = _correct_b(vols[k, i], 0.5 * (later - w), drift, load(work[i], 0), drift_b, vols_b[k, i])
                    add_to(work[i], 0, 0.5 * gap_b * later * (1.0 - later))
                    w_b = _predict_b(vols[k, i], w, drift, load(work[i], 0), drift_b, vols_b[k, i]) - 0.5 * gap_b
                    add_to(work[i], 0, w_b * w * (1.0 - w))
                else:
                    w = load(tape, at)
                    w_b = _predict_b(vols[k, i], w, drift, load(work[i], 0), drift_b, vols_b[k, i])
                    add_to(work[i], 0, w_b * w * (1.0 - w))
            if first == period and period < rates:
                add_to(work[period], 0, -load(tape, top) * log_deflator_b)
            if row >= 0:
                log_bond_b = splat(0.0)
                for i in range(rates - 1, period - 1, -1):
                    log_bond_b += load(out[row + 1 + i - period], n) * load(out_b[row + 1 + i - period], n)
                    add_to(work[i], 0, -load(tape, top + stride * (i - period)) * log_bond_b)
                log_deflator_b += load(out[row], n) * load(out_b[row], n)
        for i in range(rates):
            forwards_b[i] += total(load(work[i], 0)) / (forwards[i] + shift)


@kernel
def rebonato(steps: Indices, weights: Matrix, vols: Cube, variance: Vector) -> None:
    """Rebonato's variance of each log swap rate over its first `steps`: Σ_k |Σ_i weights[swap, i] Λ_ki|²."""
    for s in range(variance.size):
        variance[s] = 0.0
        for k in range(steps[s]):
            for f in range(vols.shape[2]):
                vol = 0.0
                for i in range(vols.shape[1]):
                    vol += weights[s, i] * vols[k, i, f]
                variance[s] += vol * vol


@kernel
def rebonato_b(
    steps: Indices, weights: Matrix, vols: Cube, variance_b: Vector, weights_b: Matrix, vols_b: Cube
) -> None:
    """Adjoint of `rebonato`."""
    for s in range(variance_b.size):
        for k in range(steps[s]):
            for f in range(vols.shape[2]):
                vol_b = 0.0
                for i in range(vols.shape[1]):
                    vol_b += 2.0 * variance_b[s] * weights[s, i] * vols[k, i, f]
                for i in range(vols.shape[1]):
                    weights_b[s, i] += vol_b * vols[k, i, f]
                    vols_b[k, i, f] += vol_b * weights[s, i]
