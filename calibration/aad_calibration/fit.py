"""A calibrated model, and the way back from its parameters to the quotes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from aad_calibration.implicit import Equations
from aad_kernels.arrays import Vector
from aad_models import checks
from aad_models.errors import InputError
from aad_models.parameters import Block, Gradient, Parametric, merge_blocks, zero_gradient
from aad_models.sensitivities import Sensitivities

Model = TypeVar("Model", bound=Parametric, covariant=True)
Other = TypeVar("Other", bound=Parametric)


class Carrier(Protocol):
    """The link of a fit, which takes risk from its `unknowns` to the other `blocks` that it depends on."""

    @property
    def unknowns(self) -> tuple[str, ...]: ...

    @property
    def blocks(self) -> dict[str, Block]: ...

    def carry(self, gradient: Gradient) -> None:
        """Replace the unknowns' rows by what they add to the other blocks."""


@dataclass(frozen=True, eq=False)
class Stage:
    """One solved fit. Its link is built when risk first needs it, and then serves every trade."""

    equations: Equations
    model: Parametric
    make_link: Callable[[Equations, Parametric], Carrier]

    @cached_property
    def link(self) -> Carrier:
        return self.make_link(self.equations, self.model)


@dataclass(frozen=True, eq=False)
class Fit(Generic[Model]):
    """A calibrated `model`, with the chain of fits that made it."""

    model: Model
    stages: tuple[Stage, ...] = field(default=(), repr=False)

    def quote_risk(self, sensitivities: Sensitivities) -> Sensitivities:
        """Turn sensitivities to the model's parameters into sensitivities to the quotes.

        Each is for one quote with all others fixed, and includes the recalibration of everything that depends on it.
        Parameters that were given and not fitted, such as a mean reversion, stay, with their own effect on the fit.
        """
        checks.instance("the argument of quote_risk", sensitivities, Sensitivities)
        if not sensitivities:
            raise InputError("there are no sensitivities to map; call greeks() instead of price()")
        links = [stage.link for stage in self.stages]
        if links and not any(name in sensitivities for link in links for name in link.unknowns):
            raise InputError("these sensitivities are to none of the parameters that were fitted; use fit.model")
        blocks = merge_blocks(*(link.blocks for link in links), sensitivities.blocks)
        gradient = dict(sensitivities.gradient)
        rows = len(next(iter(gradient.values())))
        gradient |= {name: np.zeros((rows, b.values.size)) for name, b in blocks.items() if name not in gradient}
        for link in reversed(links):
            link.carry(gradient)
        remaining = {name: block for name, block in blocks.items() if name in gradient}
        return Sensitivities(remaining, gradient, sensitivities.rows, sensitivities.sampled)

    def sensitivities(self, adjoints: Mapping[str, ArrayLike]) -> Sensitivities:
        """Derivatives that you have found yourself, by the name of the model's block, as `quote_risk` takes them.

        Each has the shape of its block. Blocks that are left out have none.
        """
        checks.instance("adjoints", adjoints, Mapping)
        blocks = self.model.blocks()
        gradient = zero_gradient(blocks, 1)
        for name, adjoint in adjoints.items():
            checks.choice("a parameter's name", name, blocks)
            shape = blocks[name].values.shape
            if np.shape(adjoint) not in (shape, gradient[name].shape):
                raise InputError(f"{name} has shape {shape}, but its adjoint has {np.shape(adjoint)}")
            gradient[name][0] = checks.array(f"the adjoint of {name}", np.ravel(adjoint), 1)
        return Sensitivities(blocks, gradient)

    @staticmethod
    def of(model: Other, *parts: "Fit[Parametric]") -> "Fit[Other]":
        """A `model` that was put together from the models of other fits, with the way back to all their quotes."""
        for part in parts:
            checks.instance("each part", part, Fit)
        return Fit(as_fit(model).model, tuple(dict.fromkeys(stage for part in parts for stage in part.stages)))

    def residuals(self) -> dict[str, Vector]:
        """Model less market for each fit, in the units of its quotes."""
        return {stage.equations.subject: stage.equations.residual(stage.model) for stage in self.stages}


def as_fit(given: Fit[Other] | Other) -> Fit[Other]:
    """A fit, or a model that was given and not fitted."""
    if isinstance(given, Fit):
        return given
    if not isinstance(given, Parametric):
        raise InputError(f"expected a curve, a model or a fit of one, not a {type(given).__name__}")
    return Fit(given)
