"""Runs a list of operations forward, and their adjoints in reverse.

`table` has a row for each operation, with these columns: its code; where its terms start and stop; the span of a
group; the places of its result and of that row's adjoint; its first row of tape or -1; and how many of its first
coefficients need adjoints. `places[0]` and `places[1]` say where each term's row and its adjoint are.
"""

from aad_kernels.arrays import Indices, Matrix, Vector
from aad_kernels.jit import kernel
from aad_kernels.maths.lane_type import LANES, MOST_LANES
from aad_kernels.maths.lanes import store
from aad_kernels.paths.operations import LINEAR, binary, binary_b, linear, linear_b
from aad_kernels.paths.shaped_sum import shaped_sum, shaped_sum_b

CODE, START, STOP, SPAN, OUT, OUT_B, TAPE, VARIES = range(8)
# Long rows are taken in parts that stay in the first cache.
_CHUNK = 17 * MOST_LANES


@kernel
def run(paths: int, table: Indices, places: Indices, coefficients: Vector, values: Matrix, tape: Matrix) -> None:
    """Fill the rows of values[place, path], on the lanes that hold the first `paths` paths."""
    for low in range(0, paths, _CHUNK):
        high = min(low + _CHUNK, paths)
        for operation in table:
            code, start, stop, out = operation[CODE], operation[START], operation[STOP], values[operation[OUT]]
            own, terms = places[0, start:stop], coefficients[start:stop]
            if code < LINEAR:
                saved = tape[operation[TAPE] :] if operation[TAPE] >= 0 else tape[:0]
                shaped_sum(code, operation[SPAN], own, terms, low, high, values, out, saved)
            elif code == LINEAR:
                linear(own, terms, low, high, values, out)
            else:
                binary(code, low, high, values[own[0]], values[own[1]], out)


@kernel
def run_b(
    paths: int,
    table: Indices,
    places: Indices,
    coefficients: Vector,
    values: Matrix,
    tape: Matrix,
    work: Vector,
    values_b: Matrix,
    coefficients_b: Vector,
) -> None:
    """Adjoint of `run`. A row of `values_b` is zero again once it is used, so its place can serve another."""
    for low in range(0, paths, _CHUNK):
        high = min(low + _CHUNK, paths)
        for i in range(len(table) - 1, -1, -1):
            operation = table[i]
            code, start, stop = operation[CODE], operation[START], operation[STOP]
            if operation[OUT_B] < 0:
                continue
            own, own_b, out_b = places[0, start:stop], places[1, start:stop], values_b[operation[OUT_B]]
            terms, terms_b = coefficients[start:stop], coefficients_b[start : start + operation[VARIES]]
            if code < LINEAR:
                saved = tape[operation[TAPE] :] if operation[TAPE] >= 0 else tape[:0]
                shaped_sum_b(
                    code, operation[SPAN], own, own_b, terms, low, high, values, saved, work, out_b, values_b, terms_b
                )
            elif code == LINEAR:
                linear_b(own, own_b, terms, low, high, values, out_b, values_b, terms_b)
            else:
                left_b, right_b = (
                    values_b[own_b[0]] if own_b[0] >= 0 else work,
                    values_b[own_b[1]] if own_b[1] >= 0 else work,
                )
                binary_b(code, low, high, values[own[0]], values[own[1]], out_b, left_b, right_b)
            for n in range(low, high, LANES):
                store(out_b, n, 0.0)
