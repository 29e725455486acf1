"""Names for the arrays that kernels take. All are C-contiguous."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Cube: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

# numba wraps a signed index that may be negative, at the price of a branch or a gather.
unsigned = np.uintp
