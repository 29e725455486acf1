"""The checks with which a public pair starts. They run in compiled code, so a caller's own kernel gets them too."""

from aad_kernels.arrays import Indices
from aad_kernels.jit import inline


@inline
def require(holds: bool, message: str) -> None:
    """Raise `ValueError(message)` unless the condition holds.

    The message names the function, the argument and what it must be: "solve: x must have the shape of rhs".
    """
    if not holds:
        raise ValueError(message)


@inline
def all_within(indices: Indices, low: int, high: int) -> bool:
    """Whether low ≤ i < high for every index i."""
    within = True
    for i in range(indices.size):
        within &= low <= indices[i] < high
    return within
