"""Standard normals that depend only on a seed, a path's number and a dimension.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3") gives 128 bits, and
Box-Muller makes four normals of them. Each pair takes 40 bits for its radius, which reaches 7.5, and 24 for its angle.
"""

from aad_kernels.arrays import Matrix
from aad_kernels.jit import inline, kernel
from aad_kernels.maths.elementary import log_of_normal
from aad_kernels.maths.lanes import Lanes, from_bits, lane_numbers, lane_starts, polynomial, splat, sqrt, store, to_bits

_WORD, _ONE_BITS = 0xFFFFFFFF, 0x3FF0000000000000

# Chebyshev fits of sin(πv) / v and cos(πv) in v², for |v| ≤ 1/2.
# fmt: off
_SINE = (
    7.697826768224191e-07, -2.1903497074626018e-05, 0.0004662998161898394, -0.007370430505916944,
    0.0821458865731029, -0.5992645293189447, 2.5501640398773007, -5.167712780049969, 3.141592653589793,
)
_COSINE = (
    4.149564353942586e-06, -0.00010456655338748738, 0.0019295562724817132, -0.025806888737002202,
    0.23533063012953284, -1.335262768843447, 4.058712126416497, -4.934802200544676, 1.0,
)
# fmt: on


@inline
def philox(a: Lanes, b: Lanes, c: Lanes, d: Lanes, key: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four random words from a counter of four. Only the low 32 bits of each word count."""
    low, high = key & _WORD, (key >> 32) & _WORD
    for _ in range(10):
        first, second = (a & _WORD) * 0xD2511F53, (c & _WORD) * 0xCD9E8D57
        a, b, c, d = (second >> 32) ^ b ^ low, second, (first >> 32) ^ d ^ high, first
        low, high = low + 0x9E3779B9, high + 0xBB67AE85
    return a, b, c, d


@kernel
def normals(seed: int, stream: int, first_path: int, antithetic: bool, z: Matrix) -> None:
    """Fill z[dimension, path]. If `antithetic`, each odd path is the negative of the one before."""
    dimensions, paired = z.shape[0], 1 if antithetic else 0
    for row in range(0, dimensions, 4):
        for n in lane_starts(z.shape[1]):
            path = lane_numbers() + (first_path + n)
            draw, mirror = path >> paired, (path & paired) << 63
            words = philox(draw, draw >> 32, splat(row >> 2), splat(stream), seed)
            _box_muller(words[0], words[1], mirror, z, row, n)
            if row + 2 < dimensions:
                _box_muller(words[2], words[3], mirror, z, row + 2, n)


@inline
def _box_muller(first: Lanes, second: Lanes, mirror: Lanes, z: Matrix, row: int, n: int) -> None:
    # The bits go straight into the mantissas of numbers between 1 and 2, with a half added.
    uniform = from_bits(((first & _WORD) << 20) | ((second >> 12) & 0xFF000) | (_ONE_BITS | 0x800)) - 1.0
    angle = from_bits(((second & 0x7FFFFF) << 29) | (_ONE_BITS | 1 << 28)) - 1.5
    # The angle covers half of the circle, and the radius's sign the rest.
    radius = from_bits(to_bits(sqrt(-2.0 * log_of_normal(uniform))) ^ ((second >> 23) << 63) ^ mirror)
    store(z[row], n, radius * angle * polynomial(angle * angle, _SINE))
    if row + 1 < z.shape[0]:
        store(z[row + 1], n, radius * polynomial(angle * angle, _COSINE))
