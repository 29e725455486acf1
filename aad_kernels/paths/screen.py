"""Picks out the paths on which something happens, so that the others need not be valued one by one."""

from aad_kernels.arrays import Indices, Matrix, Vector, unsigned
from aad_kernels.jit import kernel
from aad_kernels.maths.lanes import lane_starts, load, splat, store, where


@kernel
def screen(root: Matrix, thresholds: Vector, least: int, z: Matrix, count: int, work: Vector, order: Indices) -> int:
    """Put first in `order` those of `count` paths on which at `least` so many of root · z are below their thresholds.

    `root` is lower triangular. Returns how many they are; if any path is not among them, one is next in `order`.
    """
    for n in lane_starts(z.shape[1]):
        below = splat(0.0)
        for i in range(thresholds.size):
            x = splat(0.0)
            for j in range(i + 1):
                x += root[i, j] * load(z[j], n)
            below += where(x < thresholds[i], 1.0, 0.0)
        store(work, n, below)
    kept = other = 0
    for n in range(count):
        passes = work[n] >= least
        order[unsigned(kept)], other = n, other if passes else n
        kept += passes
    if kept < count:
        order[kept] = other
    return kept
