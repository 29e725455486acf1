"""The time steps of models that have no exact step.

A default number of steps follows the model's parameters, in whole numbers, and is not differentiated. `bump` and
`gamma` hold it fixed, so that they difference one discrete program.
"""

from typing import TYPE_CHECKING, TypeVar

import numpy as np

from aad_kernels.arrays import Vector

if TYPE_CHECKING:
    from aad_models.simulation.method import Sampled

Model = TypeVar("Model")


def as_pinned(model: Model, method: "Sampled") -> Model:
    """The model whose parameters choose the default steps: `model`, or the one that it is a bump of."""
    return method.pinned_model if isinstance(method.pinned_model, type(model)) else model


def cut_evenly(dates: Vector, cuts: Vector) -> Vector:
    """`dates`, with each gap cut into at least so many equal steps."""
    # The margin keeps round parameters away from the points where a count changes.
    ends = np.cumsum(np.append(0, np.maximum(np.ceil(cuts - 1e-3), 1)))
    return np.interp(np.arange(ends[-1] + 1), ends, dates)
