"""Bookkeeping for a list of operations: which rows are needed, and where each is stored."""

from aad_kernels.arrays import Indices
from aad_kernels.jit import kernel
from aad_kernels.paths.operations import LINEAR
from aad_kernels.paths.program import CODE, OUT_B, START, STOP, TAPE, VARIES
from aad_kernels.paths.shapes import EXP, INDICATOR


@kernel
def mark_rows(table: Indices, sources: Indices, needed: Indices, active: Indices, turn: Indices) -> None:
    """Spread `needed` back from the outputs, and `active` on from what varies. The operations are the last rows.

    A row whose `turn` is past the end takes that of the first row that needs it. A row stays active only if it also
    reaches an output smoothly, which `needed` shows by 2 and not 1.
    """
    given = needed.size - len(table)
    for i in range(len(table) - 1, -1, -1):
        need = min(needed[given + i], 1 if table[i, CODE] == INDICATOR else 2)
        for source in sources[table[i, START] : table[i, STOP]]:
            if need and source >= 0:
                needed[source], turn[source] = max(needed[source], need), min(turn[source], turn[given + i])
    for i in range(len(table)):
        varies = min(table[i, VARIES], 1)
        for source in sources[table[i, START] : table[i, STOP]]:
            if source >= 0:
                varies |= active[source]
        active[given + i] = varies if needed[given + i] == 2 and table[i, CODE] != INDICATOR else 0


@kernel
def last_uses(table: Indices, sources: Indices, last_use: Indices) -> None:
    """Raise last_use[row] to the position in `table` of each operation that reads it."""
    for i in range(len(table)):
        for source in sources[table[i, START] : table[i, STOP]]:
            if source >= 0:
                last_use[source] = max(last_use[source], i)


@kernel
def keep_for_adjoint(table: Indices, sources: Indices, last_use: Indices) -> None:
    """Raise last_use[row] past the end for each row that `run_b` reads."""
    for operation in table:
        start, stop = operation[START], operation[STOP]
        if operation[CODE] == LINEAR or (operation[CODE] == EXP and operation[TAPE] >= 0):
            # Their slopes to the rows are known without them.
            stop = start + operation[VARIES]
        for source in sources[start:stop]:
            if source >= 0 and operation[OUT_B] >= 0:
                last_use[source] = len(table)


@kernel
def share_places(
    rows: Indices, last_use: Indices, by_last_use: Indices, first: int, free: Indices, place: Indices
) -> int:
    """Give `rows`, in turn, places from `first` on, reusing those that are no longer read.

    Returns how many there are.
    """
    count, spare, released = first, 0, 0
    for i in range(rows.size):
        if spare:
            spare -= 1
            place[rows[i]] = free[spare]
        else:
            place[rows[i]] = count
            count += 1
        while released < rows.size and last_use[by_last_use[released]] <= i:
            free[spare] = place[by_last_use[released]]
            spare, released = spare + 1, released + 1
    return count
