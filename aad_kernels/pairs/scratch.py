"""Moving numbers between a caller's arrays and the kernels' scratch. Loops compile far faster than slices do."""

from typing import cast

import numpy as np

from aad_kernels.arrays import Matrix, Vector
from aad_kernels.jit import inline
from aad_kernels.maths.lane_type import LANES

# Given Python's own 0, True or False, numba would compile a kernel again for that one value.
ZERO = cast(int, np.int64(0))
YES = cast(bool, np.True_)
NO = cast(bool, np.False_)


@inline
def whole_lanes(count: int) -> int:
    """The length of a row that holds `count` numbers, for a kernel that works in lanes."""
    return (count + LANES - 1) // LANES * LANES


@inline
def copy_into(source: Vector, target: Vector) -> None:
    """Copy as many entries as both have. Scratch may be padded to whole lanes."""
    for i in range(min(source.size, target.size)):
        target[i] = source[i]


@inline
def add_into(source: Vector, target: Vector) -> None:
    """Add as many entries as both have."""
    for i in range(min(source.size, target.size)):
        target[i] += source[i]


@inline
def copy_rows(source: Matrix, target: Matrix) -> None:
    """`copy_into`, row by row."""
    for row in range(len(source)):
        copy_into(source[row], target[row])


@inline
def add_rows(source: Matrix, target: Matrix) -> None:
    """`add_into`, row by row."""
    for row in range(len(source)):
        add_into(source[row], target[row])
