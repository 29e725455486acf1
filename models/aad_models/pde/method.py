"""The settings of the PDE method."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Block, zero_gradient
from aad_models.pde.backward import BackwardSweep
from aad_models.pde.claim import Claim, Timeline
from aad_models.pde.extent import Extent
from aad_models.pde.grid import Grid
from aad_models.pde.model import PdeModel
from aad_models.pde.plan import Plan, Stepping, make_plan
from aad_models.pde.split import SplitSweep, split_date
from aad_models.sensitivities import Sensitivities
from aad_models.valuation import Method, Result


@dataclass(frozen=True, kw_only=True)
class Pde(Method):
    """Finite differences by the θ-scheme, on `nodes` states and about `steps` time steps.

    theta: 0 is explicit, 0.5 Crank-Nicolson and 1 implicit.
    rannacher: how many steps next to today are each replaced by two implicit half steps.
    width: how many standard deviations the grid covers on each side.
    bounds: the grid's first and last state, instead of `width`.
    time_step: the longest step in years, instead of `steps`.
    boundary: `linear` takes V_xx = 0 at the edges; `values` takes the product's own values there.
    induction: `forward` uses Arrow-Debreu prices up to the first exercise date. It gives the same numbers.
    checkpoint: tape one segment at a time, so that memory grows as the root of `steps`. It costs one more price.
    """

    nodes: int = 401
    steps: int = 400
    theta: float = 0.5
    rannacher: int = 1
    width: float = 5.5
    bounds: tuple[float, float] | None = None
    time_step: float | None = None
    boundary: Literal["linear", "values"] = "linear"
    induction: Literal["backward", "forward"] = "backward"
    checkpoint: bool = False

    def __post_init__(self) -> None:
        checks.flags(self, "checkpoint")
        checks.choice("boundary", self.boundary, ["linear", "values"])
        checks.choice("induction", self.induction, ["backward", "forward"])
        if self.induction == "forward" and (self.checkpoint or self.boundary == "values"):
            raise InputError("forward induction takes neither checkpoints nor boundary values")
        checks.settle(
            self,
            nodes=checks.count("nodes", self.nodes, 7, 100_001),
            steps=checks.count("steps", self.steps, 1, 10_000_000),
            theta=checks.number("theta", self.theta, low=0.0, high=1.0),
            rannacher=checks.count("rannacher", self.rannacher, 0, 1000),
            width=checks.positive("width", self.width),
            time_step=None if self.time_step is None else checks.positive("time_step", self.time_step),
        )
        if self.bounds is not None:
            bounds = checks.increasing("bounds", self.bounds, low=-1e12, high=1e12)
            checks.same_length(bounds=bounds, a_range=range(2))
            checks.settle(self, bounds=tuple(bounds.tolist()))

    def grid(self, model: PdeModel, timeline: Timeline) -> Grid:
        """The grid of states for a product."""
        return self._grid_over(model, self._extent(model, timeline))

    def _extent(self, model: PdeModel, timeline: Timeline) -> Extent:
        if not isinstance(model, PdeModel):
            raise InputError(f"Pde() needs a one-factor model, which a {type(model).__name__} is not")
        return Extent(model, timeline, self.width)

    def _grid_over(self, model: PdeModel, extent: Extent) -> Grid:
        if self.bounds is None:
            return Grid.covering(extent.low, extent.high, self.nodes, model.state_floor)
        low, high = self.bounds
        checks.number("the lower bound of this model's grid", low, low=model.state_floor)
        return Grid(low, (high - low) / (self.nodes - 1), self.nodes)

    def plan(self, model: PdeModel, timeline: Timeline) -> Plan:
        """The time steps. A near first date gets a fortieth of `steps` at least, since today's value is read there."""
        longest, fewest = (self.time_step, 1) if self.time_step else (timeline.horizon / self.steps, self.steps // 40)
        return make_plan(
            timeline, model.knots(), Stepping(longest, fewest, self.theta, self.rannacher, self.checkpoint)
        )

    def claim_of(self, model: Any, product: Any) -> tuple[PdeModel, Claim]:
        """The diffusion, which for a credit is its intensity, and the product's claim."""
        return getattr(model, "intensity", model), self._hook(product, "claim")(model)

    def pinned(self, model: Any, product: Any) -> "Pde":
        diffusion, claim = self.claim_of(model, product)
        grid = self.grid(diffusion, claim.timeline)
        return replace(self, bounds=(grid.low, grid.high))

    def evaluate(self, model: Any, product: Any, blocks: dict[str, Block] | None) -> Result:
        diffusion, claim = self.claim_of(model, product)
        extent = self._extent(diffusion, claim.timeline)
        grid, plan = self._grid_over(diffusion, extent), self.plan(diffusion, claim.timeline)
        sweep: BackwardSweep | SplitSweep
        if self.induction == "forward" and split_date(claim, plan):
            sweep = SplitSweep(diffusion, claim, grid, plan, taped=blocks is not None)
        else:
            sweep = BackwardSweep(diffusion, claim, grid, plan, self.boundary == "values", taped=blocks is not None)
        extent.check(grid)
        if blocks is None:
            return Result(sweep.value)
        gradient = zero_gradient(blocks, 1)
        sweep.reverse(gradient)
        return Result(sweep.value, 0.0, Sensitivities(blocks, gradient))
