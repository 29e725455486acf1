"""Pathwise Monte Carlo: one driver for every model and payoff."""

import functools
import threading
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from aad_kernels.arrays import Matrix
from aad_kernels.maths.lane_type import LANES
from aad_kernels.maths.lanes import padded
from aad_kernels.paths.tiles import sweep_tiles
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Block
from aad_models.simulation.code import Code, aligned
from aad_models.simulation.method import Outcome, Sampled, write_payoff
from aad_models.valuation import Result

# A tile's rows should fit the second cache, and a call into the kernel should take some milliseconds at most.
_TILE_NUMBERS, _WIDEST, _CALL_TERMS = 100_000, 352, 20_000_000


@dataclass(frozen=True)
class MonteCarlo(Sampled):
    """Pathwise Monte Carlo on `paths` paths, with a standard error on the value and on every sensitivity.

    seed: with a path's number, it fixes that path's normals.
    antithetic: every other path is the mirror of the one before.
    sobol: scrambled Sobol points on a Brownian bridge; best if `paths` over `batches` is a power of two.
    batches: how many independent parts the errors come from. With `sobol`, each has its own scrambling.
    steps: the fewest time steps up to the last date, for a model with no exact step.
    euler: step Black-Scholes assets by Euler's scheme, and not exactly.
    smoothing: round each payoff's kink over ± this fraction of its strike; for a rate, over ± this rate.
    threads: the numbers are the same to the bit for any count.
    progress: a function of the paths done and their total, called as the run goes.
    client: a Dask client, whose workers share out the batches. The numbers are again the same.
    tangent: differentiate a `Diffusion` forward, with a sweep for each parameter. It is a check on the adjoint.
    """

    _: KW_ONLY
    tangent: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flags(self, "tangent")

    def batch_sizes(self) -> list[int]:
        # Whole lanes where there are enough paths, so that none is computed in vain.
        unit = LANES if self.paths >= 4 * LANES * self.batches and not self.sobol else 1 + self.antithetic
        count = min(self.batches, self.paths // unit)
        ends = np.linspace(0, self.paths // unit, count + 1).round().astype(np.int64) * unit
        ends[-1] = self.paths
        return np.diff(ends).tolist()  # type: ignore[no-any-return]

    def evaluate(self, model: Any, product: Any, blocks: dict[str, Block] | None) -> Result:
        self._hook(product, "payoff")
        return self.run(functools.partial(write_payoff, model, product), blocks).result

    def runner(self, code: Code, differentiated: int, samples: int) -> Callable[[int, Callable[[int], None]], Outcome]:
        if self.tangent and not hasattr(code.program.source, "tangents"):
            raise InputError("tangent mode is for the Euler scheme of a Diffusion, which this model is not")
        if code.program.fits:
            raise InputError(
                "MonteCarlo() takes each path on its own, but this product needs a regression; use Regression()"
            )
        return _Tiles(self, code, bool(differentiated), samples).run


class _Tiles:
    """Runs batches a tile at a time. Each thread has its own buffers."""

    def __init__(self, method: MonteCarlo, code: Code, adjoint: bool, samples: int) -> None:
        self._method, self._code, self._adjoint, self._samples = method, code, adjoint, samples
        self._layout = layout = code.layout(adjoint, tape=adjoint)
        self._outputs = np.array([layout.place[code.outputs], layout.place_b[code.outputs]])
        self._sizes, self._local, source = method.batch_sizes(), threading.local(), code.program.source
        # The width is the same with an adjoint and without, so that the value is too.
        numbers = code.program.given + code.rows.size + (source.tape if source else 0)
        widest = max(
            min(max(_TILE_NUMBERS // numbers, 64 if source else 320), _WIDEST), source.least_width if source else 0
        )
        tiles = -(-max(self._sizes) // widest)
        self._width = padded(-(-max(self._sizes) // tiles))
        checks.affordable("one tile of paths", 2 * numbers * self._width * method.threads, "use fewer dates or steps")
        self._in_kernel = not (source or method.sobol or samples)
        self._stride = self._width * (max(_CALL_TERMS // (self._width * code.size), 1) if self._in_kernel else 1)

    def _buffers(self) -> tuple[Matrix, ...]:
        if not hasattr(self._local, "buffers"):
            layout, source = self._layout, self._code.program.source
            heights = layout.rows, layout.tape_rows, 1, layout.rows_b, source.tape * self._adjoint if source else 0
            self._local.buffers = tuple(aligned(rows, self._width) for rows in heights)
        return self._local.buffers  # type: ignore[no-any-return]

    def run(self, batch: int, advance: Callable[[int], None]) -> Outcome:
        method, code, layout, program = self._method, self._code, self._layout, self._code.program
        values, tape, (work,), values_b, source_tape = self._buffers()
        first, size, source = sum(self._sizes[:batch]), self._sizes[batch], program.source
        sums, adjoints = np.zeros(code.outputs.size + 1), np.zeros((1, code.size * self._adjoint))
        own = layout.table, layout.places, code.coefficients, self._outputs, method.seed
        buffers = values, tape, work, values_b, sums, adjoints[0, : code.coefficients.size]
        fill = None if self._in_kernel else method.draws(program, batch if method.sobol else 0, first)
        made = values[: program.draws], values[program.draws : program.given], source_tape.ravel()
        samples = np.empty((code.outputs.size - 1, min(self._samples, size)))
        for done in range(0, size, self._stride):
            count = min(self._stride, size - done)
            if fill:
                fill(made[0], count)
            if source:
                source.forward(*made)
            sweep_tiles(*own, first + done, count, method.antithetic, 0 if fill else program.draws, *buffers)
            if source and self._adjoint:
                source.backward(*made, values_b[: source.rows], adjoints[0, code.coefficients.size :])
                values_b[: source.rows] = 0.0
            if done < samples.shape[1]:
                samples[:, done : done + count] = values[self._outputs[0, 1:], : min(count, samples.shape[1] - done)]
            advance(count)
        return Outcome(sums[:-1], np.nan if method.sobol or method.paths < 4 else sums[-1], adjoints, samples)
