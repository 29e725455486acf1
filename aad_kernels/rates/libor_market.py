"""The LIBOR market model, stepped from reset to reset by log-Euler in the spot measure.

With S_i = L_i + shift, w_i = δ_i S_i / (1 + δ_i L_i) and Λ = vols[step, rate, factor], which includes √Δt,

    Δ log S_i = Λ_i · (z + Σ_{j ≤ i} w_j Λ_j - Λ_i / 2).

The adjoint is carried for log S. Since dw = w (1 - w) d log S, it needs only w, and neither exponential nor division.
"""

from aad_kernels.arrays import Cube, Indices, Matrix, Vector
from aad_kernels.jit import kernel
from aad_kernels.maths.elementary import exp
from aad_kernels.maths.lane_type import LANES
from aad_kernels.maths.lanes import add_to, lane_starts, load, splat, store, total


@kernel
def libor_paths(
    accrual: Vector,
    shift: float,
    forwards: Vector,
    vols: Cube,
    observed: Indices,
    z: Matrix,
    out: Matrix,
    tape: Vector,
    work: Matrix,
) -> None:
    """On each reset k with observed[k] ≥ 0, write the discount factor to that row of `out`, and the bonds after it.

    `tape` is empty, or has (rates - k + factors) numbers for each reset and path. `work` is [rates + 2 factors, LANES].
    """
    steps, rates, factors = vols.shape
    drift, top = work[rates:], 0
    for n in lane_starts(z.shape[1]):
        for i in range(rates):
            store(work[i], 0, forwards[i] + shift)
        deflator = splat(1.0)
        for k in range(steps + 1):
            row, bond, moving = observed[k], splat(1.0), factors if k < steps else 0
            if row >= 0:
                store(out[row], n, deflator)
            for f in range(moving):
                store(drift[f], 0, load(z[k * factors + f], n))
            for i in range(k, rates):
                shifted = load(work[i], 0)
                discount = 1.0 / ((1.0 - accrual[i] * shift) + accrual[i] * shifted)
                w = accrual[i] * shifted * discount
                if tape.size:
                    store(tape, top, w)
                    top += LANES
                if row >= 0:
                    bond *= discount
                    store(out[row + 1 + i - k], n, bond)
                if i == k:
                    deflator *= discount
                elif moving:
                    change = splat(0.0)
                    for f in range(moving):
                        vol = vols[k, i, f]
                        summed = load(drift[f], 0) + w * vol
                        store(drift[f], 0, summed)
                        change += vol * (summed - 0.5 * vol)
                    store(work[i], 0, shifted * exp(change))
            for f in range(factors if tape.size else 0):
                store(tape, top, load(drift[f], 0))
                top += LANES


@kernel
def libor_paths_b(
    shift: float,
    forwards: Vector,
    vols: Cube,
    observed: Indices,
    out: Matrix,
    tape: Vector,
    work: Matrix,
    out_b: Matrix,
    forwards_b: Vector,
    vols_b: Cube,
) -> None:
    """Adjoint of `libor_paths`, in O(rates · factors) a step."""
    steps, rates, factors = vols.shape
    drift, drift_b = work[rates:], work[rates + factors :]
    length = LANES * ((steps + 1) * (rates + factors) - steps * (steps + 1) // 2)
    for n in lane_starts(out.shape[1]):
        top, log_deflator_b = length * (n // LANES + 1), splat(0.0)
        for i in range(rates):
            store(work[i], 0, 0.0)
        for k in range(steps, -1, -1):
            row, log_bond_b, moving = observed[k], splat(0.0), factors if k < steps else 0
            for f in range(factors - 1, -1, -1):
                top -= LANES
                store(drift[f], 0, load(tape, top))
                store(drift_b[f], 0, 0.0)
            for i in range(rates - 1, k - 1, -1):
                top -= LANES
                w, log_b, w_b = load(tape, top), load(work[i], 0), splat(0.0)
                if row >= 0:
                    log_bond_b += load(out[row + 1 + i - k], n) * load(out_b[row + 1 + i - k], n)
                for f in range(moving if i > k else 0):
                    vol, summed = vols[k, i, f], load(drift[f], 0)
                    summed_b = load(drift_b[f], 0) + log_b * vol
                    vols_b[k, i, f] += total(log_b * (summed - vol) + w * summed_b)
                    w_b += vol * summed_b
                    store(drift[f], 0, summed - w * vol)
                    store(drift_b[f], 0, summed_b)
                add_to(work[i], 0, w * (w_b * (1.0 - w) - (log_bond_b + log_deflator_b if i == k else log_bond_b)))
            if row >= 0:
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
