"""Forward induction of Arrow-Debreu prices: the exact transpose of backward induction over the same plan."""

from aad_kernels.arrays import Cube, Matrix
from aad_kernels.jit import kernel
from aad_kernels.pde.induction import Runs
from aad_kernels.pde.theta import forward_step, forward_step_b


@kernel
def roll_forward(runs: Runs, first: int, bands: Cube, factors: Cube, prices: Matrix, tape: Matrix) -> None:
    """Fill prices[date, node] from today's in row 0, through the runs from the last to `first`.

    `tape` has a row for each of their steps, or a single row of scratch if no adjoint follows.
    """
    for r in range(runs.dt.size - 1, first - 1, -1):
        k = runs.interval[r]
        if r == runs.dt.size - 1 or runs.interval[r + 1] != k:
            for n in range(prices.shape[1]):
                prices[k + 1, n] = prices[k, n]
        for step in range(runs.first_step[r], runs.first_step[r + 1]):
            saved = tape[min(runs.first_step[-1] - runs.first_step[r + 1] + step - runs.first_step[r], len(tape) - 1)]
            forward_step(bands[k], factors[runs.matrix[r]], runs.dt[r], runs.theta[r], prices[k + 1], saved)


@kernel
def roll_forward_b(
    runs: Runs, first: int, bands: Cube, factors: Cube, tape: Matrix, work: Matrix, prices_b: Matrix, bands_b: Cube
) -> None:
    """Adjoint of `roll_forward`. The seeds of every date are gathered into row 0 of `prices_b`."""
    for r in range(first, runs.dt.size):
        k = runs.interval[r]
        for step in range(runs.first_step[r], runs.first_step[r + 1]):
            saved = tape[runs.first_step[-1] - 1 - step]
            solver = factors[runs.matrix[r]]
            forward_step_b(bands[k], solver, runs.dt[r], runs.theta[r], saved, work, prices_b[k + 1], bands_b[k])
        if r == runs.dt.size - 1 or runs.interval[r + 1] != k:
            for n in range(prices_b.shape[1]):
                prices_b[k, n] += prices_b[k + 1, n]
                prices_b[k + 1, n] = 0.0
