"""Runs a batch of paths a tile at a time."""

import threading
from collections.abc import Callable

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.maths.lanes import padded
from aad_kernels.paths.screen import screen
from aad_kernels.paths.tiles import sweep_tiles
from aad_models import checks
from aad_models.simulation.code import Code, aligned
from aad_models.simulation.method import Outcome, Sampled

# A tile's rows should fit the second cache, and a call into the kernel should take some milliseconds at most.
_TILE_NUMBERS, _WIDEST, _CALL_TERMS = 100_000, 352, 20_000_000
_SCREENED = 3200


class Tiles:
    """Runs batches a tile at a time. Each thread has its own buffers."""

    def __init__(self, method: Sampled, code: Code, adjoint: bool, samples: int) -> None:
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


class ScreenedTiles:
    """The same for a program with a `Screen`. The paths that fail it all have one value, so one stands for them all."""

    def __init__(self, method: Sampled, code: Code, adjoint: bool) -> None:
        self._method, self._code, self._adjoint, self._sizes = method, code, adjoint, method.batch_sizes()
        self._layout = layout = code.layout(adjoint, tape=adjoint)
        self._outputs = np.array([layout.place[code.outputs], layout.place_b[code.outputs]])
        self._heights, self._local = (layout.rows, layout.tape_rows, 1, layout.rows_b), threading.local()
        checks.affordable("one tile of paths", sum(self._heights) * _SCREENED * method.threads, "use fewer names")

    def _sweep(self, z: Matrix, paths: np.ndarray, sums: Vector, adjoints: Vector) -> None:
        if not hasattr(self._local, "buffers"):
            self._local.buffers = [aligned(rows, _SCREENED).ravel() for rows in self._heights]
        width, layout = padded(paths.size), self._layout
        values, tape, work, values_b = (
            flat[: rows * width].reshape(rows, width)
            for flat, rows in zip(self._local.buffers, self._heights, strict=True)
        )
        z.take(np.append(paths, paths[:1].repeat(width - paths.size)), axis=1, out=values[: len(z)], mode="clip")
        own = layout.table, layout.places, self._code.coefficients, self._outputs
        sweep_tiles(*own, 0, 0, paths.size, False, 0, values, tape, work[0], values_b, sums, adjoints)

    def run(self, batch: int, advance: Callable[[int], None]) -> Outcome:
        method, program, size = self._method, self._code.program, self._sizes[batch]
        assert program.screen is not None
        fill, step = (
            method.draws(program, batch if method.sobol else 0, sum(self._sizes[:batch])),
            padded(-(-size // -(-size // _SCREENED))),
        )
        z, work, order = aligned(program.draws, step), np.empty(step), np.empty(step, np.int64)
        sums, adjoints, others, other = np.zeros((2, 2)), np.zeros((2, self._code.size * self._adjoint)), 0, z[:, :1]
        for done in range(0, size, step):
            fill(z, count := min(step, size - done))
            if kept := screen(*program.screen, z, count, work, order):
                self._sweep(z, order[:kept], sums[0], adjoints[0])
            if kept < count:
                others, other = others + count - kept, z[:, order[kept], None].copy()
            advance(count)
        self._sweep(other, np.zeros(1, np.int64), sums[1], adjoints[1])
        total, squares = sums[0] + others * sums[1]
        independent = not (method.sobol or method.antithetic) and method.paths >= 4
        return Outcome(
            np.array([total]),
            squares if independent else np.nan,
            adjoints[:1] + others * adjoints[1:],
            np.empty((0, 0)),
        )
