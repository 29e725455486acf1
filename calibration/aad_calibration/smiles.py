"""One expiry's implied volatilities under a local volatility, from the calls at the expiry before.

The forward equation takes many small steps, and not the single one of Andreasen and Huge, "Volatility interpolation"
(2011). Their step fits the quotes, but its volatilities are not those of a diffusion, so paths and backward PDEs on
them would miss the quotes. The rest is theirs: one row of volatilities for each expiry, fitted in turn.
"""

from typing import NamedTuple

import numpy as np

from aad_calibration.implied_vols import ImpliedVolQuotes, implied
from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.equity.dupire import WORK_ROWS, dupire_steps, dupire_steps_b
from aad_models.equity.underlying import Underlying
from aad_models.parameters import Gradient
from aad_models.simulation.stepping import cut_evenly

# The nodes are even in asinh(log K / core), with so many to a unit, and reach so many deviations beyond the strikes.
_NODES_A_UNIT = 64
_REACH = 6.0
# The first expiry's steps grow from zero, and the first two are implicit: they damp the payoff's kink.
_FIRST_STEPS = 96
_IMPLICIT_STEPS = 2
_FEWEST_STEPS = 16
_STEPS_A_LOG_TIME = 48


def _rung(size: float) -> float:
    """The next of some fixed sizes, so that a small change of the quotes seldom moves the grid."""
    return float(1.03 * np.exp2(np.ceil(np.log2(size / 1.03))))


class StrikeGrid:
    """The `nodes`, which are values of log(K / F), and the `payoff` of the calls on them. No node is at the kink."""

    def __init__(self, quotes: ImpliedVolQuotes, used: Indices, asset: Underlying) -> None:
        expiries = quotes.expiries[used]
        deviations = quotes.vols[used] * np.sqrt(expiries)
        distances = np.abs(np.log(quotes.strikes[used]) - asset.log_forwards(expiries)[:, 0])
        core = _rung(deviations.min())
        reach = min(_rung((distances + _REACH * deviations).max()), 30.0)
        side = core * np.sinh((np.arange(np.ceil(_NODES_A_UNIT * np.arcsinh(reach / core))) + 0.5) / _NODES_A_UNIT)
        self.nodes = np.concatenate([-side[::-1], side])
        self.strikes = np.exp(self.nodes)
        self.payoff = np.maximum(1.0 - self.strikes, 0.0)
        gaps = np.diff(self.strikes)
        inner = self.strikes[1:-1] ** 2 / (gaps[:-1] + gaps[1:]) / np.array([gaps[:-1], gaps[1:]])
        self.coupling = np.pad(inner, [(0, 0), (1, 1)])

    def readout(self, strikes: Vector) -> tuple[Matrix, Matrix]:
        """[strike, node]: the weights of cubic interpolation, and their derivatives to the strike."""
        near = np.clip(self.strikes.searchsorted(strikes) - 2, 0, self.nodes.size - 4)[:, None] + np.arange(4)
        weights, slopes = np.zeros((2, strikes.size, self.nodes.size))
        rows, points = np.arange(strikes.size), self.strikes[near]
        for i in range(4):
            others = np.delete(points, i, axis=1).T
            a, b, c = strikes - others
            scale = np.prod(points[:, i] - others, axis=0)
            weights[rows, near[:, i]] = a * b * c / scale
            slopes[rows, near[:, i]] = (a * b + b * c + c * a) / scale
        return weights, slopes


class Adjoints(NamedTuple):
    """Those of a smile's inputs, each [row, entry]. The last of the log forwards is that at expiry."""

    calls: Matrix
    vols: Matrix
    log_forwards: Matrix


class Smile:
    """The quotes `members`, which share an expiry, and the steps to it from the time `start`."""

    def __init__(
        self, grid: StrikeGrid, asset: Underlying, quotes: ImpliedVolQuotes, members: Indices, start: float
    ) -> None:
        self.grid = grid
        self.asset = asset
        self.members = members
        self.expiry = float(quotes.expiries[members[0]])
        self.market = quotes.vols[members]
        if start == 0.0:
            times = self.expiry * np.linspace(0.0, 1.0, _FIRST_STEPS + 1) ** 2
        else:
            steps = max(_FEWEST_STEPS, _STEPS_A_LOG_TIME * np.log(self.expiry / start))
            times = np.exp(cut_evenly(np.log([start, self.expiry]), np.array([steps])))
        self.lengths = np.diff(times)
        self.thetas = np.where((np.arange(self.lengths.size) < _IMPLICIT_STEPS) & (start == 0.0), 1.0, 0.5)
        self._forward_times = np.append(times[:-1] + 0.5 * self.lengths, self.expiry)
        self.log_forwards = asset.log_forwards(self._forward_times)[:, 0]
        self.strikes = quotes.strikes[members] * np.exp(-self.log_forwards[-1])
        self.weights, self.slopes = grid.readout(self.strikes)

    def log_forwards_b(self, seeds: Matrix, gradient: Gradient) -> None:
        """Adjoint of `log_forwards`, for each row of seeds."""
        self.asset.log_forwards_b(self._forward_times, seeds[:, :, None], gradient)


class SmileRun:
    """The `calls` at a smile's expiry and its `residuals`, from the calls `before` and σ = `vols` at log `levels`."""

    def __init__(self, smile: Smile, before: Vector, levels: Vector, vols: Vector) -> None:
        grid = smile.grid
        self._smile = smile
        history = np.empty((smile.lengths.size + 1, grid.nodes.size))
        history[0] = before
        steps = smile.lengths, smile.thetas, smile.log_forwards[:-1]
        self._inputs = grid.nodes, grid.coupling, *steps, levels, vols, history, np.empty((WORK_ROWS, grid.nodes.size))
        self._levels = levels.size
        dupire_steps(*self._inputs)
        self.calls = history[-1]
        time_values = smile.weights @ self.calls - np.maximum(1.0 - smile.strikes, 0.0)
        self._implied = implied(time_values, smile.strikes, smile.expiry)
        self.residuals = self._implied.vols - smile.market

    def reverse(self, residuals_b: Matrix | None = None, calls_b: Matrix | None = None) -> Adjoints:
        """The adjoints for each row of seeds, on the residuals or on the calls."""
        smile, slopes = self._smile, self._implied
        if residuals_b is None:
            assert calls_b is not None
            residuals_b = np.zeros((len(calls_b), smile.members.size))
        seeds = (residuals_b * slopes.to_value) @ smile.weights + (0.0 if calls_b is None else calls_b)
        seeds = np.ascontiguousarray(seeds.T)
        log_forwards_b = np.zeros((smile.log_forwards.size, len(residuals_b)))
        vols_b = np.zeros((self._levels, len(residuals_b)))
        dupire_steps_b(*self._inputs, np.empty(seeds.shape), seeds, log_forwards_b[:-1], vols_b)
        to_strike = slopes.to_strike + slopes.to_value * (smile.slopes @ self.calls + (smile.strikes < 1.0))
        log_forwards_b[-1] = -residuals_b @ (to_strike * smile.strikes)
        return Adjoints(seeds.T, vols_b.T, log_forwards_b.T)
