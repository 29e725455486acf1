"""Backward differentiation with no tape, after Antonov, "Algorithmic differentiation for callable exotics".

A value depends on the parameters through its own date's operations, through the states, and through the coefficients
of the regressions that it reads. Only those coefficients mix paths. So, as the script runs back in time, each
regression keeps dα/dθ, and a value needs only its slopes along each path: the paper's acceleration. From the normal
equations Σ w φ r = 0,

    G dα = Σ φ (w dy + r dw) + Σ w (r φ' - φ (φ'·α)) du.

Here θ stands for the operations' coefficients; one reverse pass through the set-up takes them to the model's.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.maths.lanes import padded
from aad_kernels.paths.operations import FIT, LINEAR, binary_b
from aad_kernels.paths.partials import first_moments, path_partials, seeded_paths
from aad_kernels.paths.program import CODE, OUT, SPAN, START, STOP
from aad_models.regression.cones import Cones
from aad_models.regression.sweep import Sweep
from aad_models.simulation.code import aligned, clear


class _Seed(NamedTuple):
    """Weights on each path: level φ + tilt·φ' in the normal equations, and `plain` in each regressor's mean."""

    level: Vector
    tilt: Matrix
    plain: Matrix

    def plus(self, other: "_Seed | None") -> "_Seed":
        """The sum. The other's `tilt` and `plain` may be empty."""
        return _Seed(*(a + b if len(b) else a for a, b in zip(self, other, strict=True))) if other else self


class _Derivatives(NamedTuple):
    """The product of the two has the derivatives of α, and then of each regressor's mean and deviation."""

    left: Matrix
    right: Matrix


class _Sums:
    """Derivatives of sums over paths, in parts: to some of the coefficients, and to those of earlier regressions."""

    def __init__(self) -> None:
        self.terms: list[tuple[Indices, Matrix]] = []
        self.regressions: list[tuple[int, Matrix]] = []


# Sums over some paths of their features, each with several sets of weights.
_Weigh = Callable[[Indices | slice, Matrix], Matrix]
# An operation with this many features is taken only on the paths where it matters, such as those that exercise.
_MANY = 12


class Tapeless:
    """Runs a sweep, and gives each output's adjoints as it passes."""

    def __init__(self, sweep: Sweep, cones: Cones) -> None:
        self._sweep, self._cones, self._code = sweep, cones, sweep.code
        # Those of each regression that is still read.
        self._derivatives: dict[int, _Derivatives] = {}
        # A coefficient gets its column of those derivatives when it is first met.
        self._column, self._columns = np.full(self._code.size, -1), 0
        self._buffers: dict[str, Vector] = {}
        self._real = (np.arange(sweep.width) < sweep.count).astype(np.float64)

    def _buffer(self, name: str, rows: int, width: int | None = None, *, zeros: bool = False) -> Matrix:
        width = self._sweep.width if width is None else width
        if name not in self._buffers or self._buffers[name].size < rows * width:
            self._buffers[name] = aligned(rows, self._sweep.width, zeros=False).ravel()
        buffer = self._buffers[name][: rows * width].reshape(rows, width)
        if zeros:
            clear(buffer)
        return buffer

    def run(self, adjoints: Matrix, advance: Callable[[int], None]) -> None:
        """Fill adjoints[output, coefficient]."""
        cones, outputs = self._cones, self._code.outputs[: len(adjoints)]
        for position in self._sweep.forward([*cones.fits, *(p for p in cones.outputs.values() if p >= 0)], advance):
            row = int(self._code.rows[position])
            if position in cones.fits:
                self._derivatives[row] = self._regression(position)
            if row in cones.outputs:
                adjoints[outputs == row] = np.append(self._output(row, position), 0.0)[self._column]
            for fit in [fit for fit in self._derivatives if cones.needed_until.get(fit, 0) <= position]:
                del self._derivatives[fit], self._sweep.projections[cones.position[fit]]

    def _output(self, row: int, position: int) -> Matrix:
        total = _Sums()
        slopes = self._reverse([(row, self._real)], position, lambda _, features: features.sum(axis=1)[None], total)
        self._add_states(
            list(slopes), lambda state, z: (z @ slopes[state])[None], lambda state: slopes[state][None], total
        )
        return self._gathered(total, np.eye(1))

    def _gathered(self, totals: _Sums, transform: Matrix) -> Matrix:
        """`transform` times the derivatives. It is applied to the parts, which are far smaller than the whole."""
        parts = totals.terms
        for terms, _ in parts:
            new = terms[self._column[terms] < 0]
            self._column[new], self._columns = self._columns + np.arange(new.size), self._columns + new.size
        whole = np.zeros((self._columns, len(transform)))
        for i, (row, sums) in enumerate(totals.regressions):
            left, right = self._derivatives[row]
            carried = np.matmul(right.T, (transform @ sums @ left).T, out=None if i else whole[: right.shape[1]])
            if i:
                whole[: len(carried)] += carried
        for terms, sums in parts:
            whole[self._column[terms]] += sums.T @ transform.T
        return whole.T

    def _reverse(self, seeds: list[tuple[int, Vector]], event: int, weigh: _Weigh, totals: _Sums) -> dict[int, Vector]:
        """Reverse the cone of the seeded rows path by path, and add the weighted sums. Returns the slopes to states."""
        code, cones, boundary = self._code, self._cones, self._cones.boundary[event]
        cone = cones.cone([row for row, _ in seeds], boundary)
        place_b, values_b = np.full(code.program.size + 1, -1), self._buffer("adjoints", len(cone) + 1, zeros=True)
        place_b[cone] = np.arange(len(cone))
        for row, seed in seeds:
            values_b[place_b[row]] += seed
        spans = {row: cones.spans[row] for row in cone if row >= boundary}
        terms = {row: cones.varying_terms(row) for row in spans}
        few = np.concatenate([np.empty(0, np.int64), *(own for own in terms.values() if own.size < _MANY)])
        shared, feature_row = self._buffer("few", few.size), np.full(code.sources.size, -1)
        feature_row[few] = np.arange(few.size)
        for row, span in spans.items():
            position, out_b = cones.position[row], values_b[place_b[row]]
            operation, places, places_b = (
                code.table[position],
                self._sweep.layout.places[0, span],
                place_b[code.sources[span]],
            )
            if operation[CODE] == FIT:
                paths, features = self._fitted_slopes(position, out_b, [values_b[p] for p in places_b[2:]])
                totals.regressions.append((row, weigh(paths, features)))
            elif operation[CODE] > LINEAR:
                left, right = self._sweep.operands(position)
                binary_b(
                    operation[CODE], 0, out_b.size, left, right, out_b, values_b[places_b[0]], values_b[places_b[1]]
                )
            elif terms[row].size < _MANY:
                inputs = operation[CODE], operation[SPAN], places, code.coefficients[span], self._sweep.values
                path_partials(*inputs, out_b, places_b, values_b, feature_row[span], shared)
            else:
                totals.terms.append((terms[row], weigh(*self._many_slopes(operation, out_b, places_b, values_b))))
        if few.size:
            totals.terms.append((few, weigh(slice(None), shared)))
        return {row: values_b[place_b[row]] for row in cone if row < boundary}

    @staticmethod
    def _seeded(seed: Vector) -> tuple[Indices, Vector, int]:
        """The paths with a seed and those seeds, both padded to whole lanes, and how many there are."""
        paths, seeds = np.empty(seed.size, np.int64), np.empty(seed.size)
        width = padded(count := seeded_paths(seed, paths, seeds))
        paths[count:width], seeds[count:width] = 0, 0.0
        return paths[:width], seeds[:width], count

    def _many_slopes(
        self, operation: Indices, out_b: Vector, places_b: Indices, values_b: Matrix
    ) -> tuple[Indices, Matrix]:
        span, (paths, seeds, count) = slice(operation[START], operation[STOP]), self._seeded(out_b)
        varying, read = self._cones.varying[span], self._code.sources[span] >= 0
        operands = self._sweep.layout.places[0, span][read]
        # Each place that is read, with that of its adjoint.
        distinct = dict(sorted(set(zip(operands.tolist(), places_b[read].tolist(), strict=True))))
        places = np.full(read.size, -1)
        places[read] = np.searchsorted(list(distinct), operands)
        values = self._buffer("operands", len(distinct), paths.size)
        own_b = self._buffer("operands_b", len(distinct), paths.size, zeros=True)
        for place, into in zip(distinct, values, strict=True):
            self._sweep.values[place].take(paths, out=into, mode="clip")
        features, inputs = (
            self._buffer("many", varying.sum(), paths.size),
            (operation[CODE], operation[SPAN], places, self._code.coefficients[span]),
        )
        path_partials(*inputs, values, seeds, places, own_b, np.where(varying, varying.cumsum() - 1, -1), features)
        for place, adjoint in zip(distinct.values(), own_b, strict=True):
            np.add.at(values_b[place], paths[:count], adjoint[:count])
        return paths, features

    def _fitted_slopes(self, position: int, out_b: Vector, regressors_b: list[Vector]) -> tuple[Indices, Matrix]:
        """Those of an earlier regression's value: to its α, to its scaling, and to its regressors."""
        projection, states, (paths, seeds, count) = (
            self._sweep.projections[position],
            len(regressors_b),
            self._seeded(out_b),
        )
        size, kernels = projection.alpha.size, projection.kernels
        regressors = [row.take(paths) for row in self._sweep.operands(position)[2:]]
        u, u_b = projection.standardised(regressors, np.empty((states, paths.size))), np.zeros((states, paths.size))
        features = self._buffer("many", size + 2 * states, paths.size, zeros=True)
        kernels.design(u, seeds, u[:0], features[:size])
        kernels.values_b(u, projection.alpha, kernels.work, seeds, u_b, np.zeros(size))
        for i, (_, scale) in enumerate(projection.scaling):
            np.multiply(u_b[i], -scale, out=features[size + 2 * i])
            np.multiply(features[size + 2 * i], u[i], out=features[size + 2 * i + 1])
            np.subtract.at(regressors_b[i], paths[:count], features[size + 2 * i, :count])
        return paths, features

    def _add_states(
        self,
        states: list[int],
        weigh: Callable[[int, Matrix], Matrix],
        weights: Callable[[int], Matrix],
        totals: _Sums,
    ) -> None:
        """Add the derivatives of weighted sums of states. Each has `weights` [sum, path], which `weigh` applies."""
        linear, program = self._cones.linear, self._code.program
        if linear and states:
            moments = [weigh(state, self._sweep.with_ones[: 1 + linear.normals(state)]) for state in states]
            totals.terms.append(linear.derivatives(states, moments))
        elif program.source and states:
            seeds = np.stack([weights(state) for state in states], axis=1)
            sums = np.zeros((len(seeds), program.source.size))
            self._sweep.reverse_source(program.source, np.array(states) - program.draws, seeds, sums)
            totals.terms.append((np.arange(self._code.coefficients.size, self._code.size), sums))

    def _regression(self, position: int) -> _Derivatives:
        sweep, projection, real = self._sweep, self._sweep.projections[position], self._real
        kernels, size, count = projection.kernels, projection.alpha.size, len(projection.scaling)
        target, weight, *regressors = self._code.sources[slice(*self._code.table[position, START : STOP + 1])].tolist()
        (y, w, *_), u, u_b = sweep.operands(position), sweep.scratch[:count], self._buffer("slopes", count, zeros=True)
        w, residual = w * real, (y - sweep.values[sweep.layout.table[position, OUT]]) * real
        kernels.values_b(u, projection.alpha, kernels.work, w, u_b, np.zeros(size))
        totals, transform = _Sums(), np.eye(size + 2 * count)

        def weigh(seed: _Seed, paths: Indices | slice, features: Matrix) -> Matrix:
            """The sums for the normal equations, and then for the regressors' means and deviations."""
            own, level, tilt, plain = (_on(part, paths) for part in (u, *seed))
            sums = np.zeros((len(transform), len(features)))
            sums[:size] = projection.project(own, level, tilt, features)
            for i in range(len(plain)):
                first_moments(features, plain[i], own[i], sums[size + 2 * i :])
            return sums

        def weights(seed: _Seed) -> Matrix:
            dense = np.zeros((len(transform), sweep.width))
            kernels.design(u, seed.level, seed.tilt, dense[:size])
            if len(seed.plain):
                dense[size::2], dense[size + 1 :: 2] = seed.plain, seed.plain * u
            return dense

        plain = functools.partial(weigh, _Seed(real, u[:0], u[:0]))
        slopes = self._reverse([(target, w), (weight, residual)], position, plain, totals)
        seeds = {state: _Seed(slope.copy(), u[:0], u[:0]) for state, slope in slopes.items()}
        for i, (row, (_, scale)) in enumerate(zip(regressors, projection.scaling, strict=True)):
            seed = _Seed(-scale * u_b[i], *np.zeros((2, *u.shape)))
            seed.tilt[i], seed.plain[i] = scale * w * residual, real / sweep.count
            scaling = np.stack([real, u[i]], out=self._buffer("scaling", 2))
            transform[:size, size + 2 * i : size + 2 * i + 2] = -projection.project(u, seed.level, seed.tilt, scaling)
            if row >= self._cones.boundary[position]:
                for state, slope in self._reverse(
                    [(row, real)], position, functools.partial(weigh, seed), totals
                ).items():
                    seeds[state] = _Seed(*(part * slope for part in seed)).plus(seeds.get(state))
            elif self._code.active[row]:
                seeds[row] = seed.plus(seeds.get(row))
        self._add_states(
            list(seeds),
            lambda state, z: weigh(seeds[state], slice(None), z),
            lambda state: weights(seeds[state]),
            totals,
        )
        # A shrunk state counts twice in the derivative of its deviation.
        transform[:, size + 1 :: 2] /= projection.shrinkage**2
        # G⁻¹ = L⁻ᵀ L⁻¹ is never formed: with nearly collinear functions its rounding would swamp the result.
        root, half = projection.gram[1], np.eye(len(transform))
        kept = root.diagonal() != 0.0
        half[:size, :size] = np.linalg.inv(root * kept[:, None] + np.diag(~kept)) * kept
        return _Derivatives(half.T, self._gathered(totals, half @ transform))


def _on(rows: Matrix, paths: Indices | slice) -> Matrix:
    return rows if isinstance(paths, slice) else rows.take(paths, axis=-1)
