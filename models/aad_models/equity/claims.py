"""Options on one asset, for the PDE driver."""

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.pde.events import EXERCISE, KNOCK, NONE, REPLACE
from aad_kernels.pde.exercise import digital
from aad_models.equity.models import Asset
from aad_models.errors import InputError
from aad_models.parameters import Gradient
from aad_models.pde.claim import Claim, Timeline, events_from
from aad_models.pde.grid import Grid


class AssetClaim(Claim):
    """Pays sign · (S - strike), or if `is_digital` one unit, where that gain is positive."""

    def __init__(self, model: object, timeline: Timeline, sign: float, strike: float, is_digital: bool) -> None:
        if not isinstance(model, Asset):
            raise InputError(
                f"Pde() values this option under a BlackScholes or a LocalVol, not a {type(model).__name__}"
            )
        self.timeline = timeline
        self.size = 1.0 if is_digital else strike
        self.exponential = not is_digital
        self._model = model
        self._sign = sign
        self._strike = strike
        self._digital = is_digital

    def payoffs(self, grid: Grid) -> tuple[Vector, Matrix]:
        table = self._sign * (np.exp(grid.x) - self._strike)
        if self._digital:
            digital(self._sign * (grid.x - np.log(self._strike)), table)
        return np.zeros(self.timeline.times.size), table[None]

    def payoffs_b(self, grid: Grid, amounts_b: Vector, table_b: Matrix, gradient: Gradient) -> None:
        """The payoff depends on no parameter."""

    def _far_values(self, grid: Grid, times: Vector) -> tuple[Vector, Matrix, Matrix]:
        """Far from the strike the option is a forward or nothing: its times, and its asset and cash parts [time, 2]."""
        dates = np.append(times, self.timeline.times[0])
        logs = self._model.log_carry(dates)
        df, growth = np.exp(logs[:, -1:] - logs[:, :-1])[:, :, None]
        forward = growth * np.exp([grid.low, grid.high])
        held = df * (self._sign * (forward - self._strike) > 0.0)
        return (
            (dates, 0.0 * held, held)
            if self._digital
            else (dates, self._sign * held * forward, -self._sign * held * self._strike)
        )

    def edges(self, grid: Grid, times: Vector) -> Matrix:
        _, asset, cash = self._far_values(grid, times)
        return asset + cash

    def edges_b(self, grid: Grid, times: Vector, edges_b: Matrix, gradient: Gradient) -> None:
        dates, asset, cash = self._far_values(grid, times)
        log_df_b, log_growth_b = (
            np.append(-(part := (edges_b * v).sum(axis=1)), part.sum()) for v in (asset + cash, asset)
        )
        self._model.log_carry_b(dates, log_df_b, log_growth_b, gradient)


class BarrierClaim(AssetClaim):
    """A European that is knocked out or in if the price is at or beyond `barrier` on a `monitoring` date.

    Security 0 is the option that is knocked out. One that is knocked in is the European, security 1, less that.
    """

    def __init__(
        self, model: object, sign: float, strike: float, expiry: float, barrier: float, style: str, monitoring: Vector
    ) -> None:
        later = monitoring[monitoring > 0.0][::-1]
        knocks_in = style.endswith("in")
        events = [(EXERCISE, security, 0, NONE, 0.0) for security in range(1 + knocks_in)]
        times = np.concatenate([np.full(len(events), expiry), later])
        events += [(KNOCK, 0, 1, NONE, 0.0)] * later.size
        self._side = 1.0 if style.startswith("up") else -1.0
        self._barrier = barrier
        # Today's price is known, so it is not averaged over a cell.
        if isinstance(model, Asset) and monitoring[0] == 0.0 and self._side * (model.spot - barrier) >= 0.0:
            times = np.append(times, 0.0)
            events.append((REPLACE, 0, NONE, NONE, 0.0))
        holdings = np.array([-1.0, 1.0] if knocks_in else [1.0])
        super().__init__(model, Timeline(times, events_from(events), holdings), sign, strike, is_digital=False)

    def payoffs(self, grid: Grid) -> tuple[Vector, Matrix]:
        amounts, gains = super().payoffs(grid)
        spared = np.empty(grid.nodes)
        digital(self._side * (np.log(self._barrier) - grid.x), spared)
        return amounts, np.vstack([gains, spared])

    def edges(self, grid: Grid, times: Vector) -> Matrix:
        return Claim.edges(self, grid, times)
