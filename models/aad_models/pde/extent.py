"""Where a product's value lies among the states, and whether a grid over them is fine enough."""

import math

import numpy as np

from aad_models.errors import warn
from aad_models.pde.claim import Timeline
from aad_models.pde.grid import Grid
from aad_models.pde.model import PdeModel

_FRACTIONS = np.linspace(0.0, 1.0, 9)
# About the relative error at which a grid is warned of.
_TOLERANCE = 3e-3


class Extent:
    """The states from `low` to `high` that matter for a timeline, to `width` standard deviations.

    Discounting weighs low rates most: to a flow at T, a Gaussian state's mean is lower by its variance times B(t, T).
    """

    def __init__(self, model: PdeModel, timeline: Timeline, width: float) -> None:
        self._model, self._timeline, self._width, horizon = model, timeline, width, timeline.horizon
        self.low, self.high = model.state_range(horizon, width)
        self._terms = model.bond_terms(horizon * _FRACTIONS, max(timeline.maturity, horizon))
        if self._terms:
            mean, variance, loading = self._terms
            self.low = min(self.low, float((mean - variance * loading - width * np.sqrt(variance)).min()))

    def check(self, grid: Grid) -> None:
        """Warn if the grid's spacing, or the reach of the model's fit, leaves the result in doubt."""
        model, timeline = self._model, self._timeline
        if timeline.horizon > (fitted := getattr(model, "fitted_until", math.inf)) + 0.1:
            warn(
                f"the model was fitted up to {fitted:.3g}y and keeps its last drift from there, but the product lasts "
                f"to {timeline.horizon:.3g}y; calibrate it to a curve with later nodes"
            )
        # Both errors are of second order in the spacing.
        errors = {("", ""): 0.0}
        if self._terms:
            _, variance, loading = self._terms
            error = float((variance[1:] - variance[:-1]) @ loading[1:] ** 4) / 6.0
            errors["long bonds at this volatility", " and as many steps"] = error
        if 0.0 < timeline.last_exercise < 0.5 * timeline.horizon:
            low, high = model.state_range(timeline.last_exercise, 1.0)
            errors["so short an option on so long an underlying", ""] = 1.0 / (6.0 * (high - low) ** 2)
        cause, also = max(errors, key=errors.__getitem__)
        if (error := errors[cause, also] * grid.spacing**2) > _TOLERANCE:
            nodes = 100 * math.ceil(min(grid.nodes * math.sqrt(3.0 * error / _TOLERANCE) / 100, 1000)) + 1
            warn(f"the grid is too coarse for {cause}, so the results are in doubt; try {nodes:,} nodes{also}")
