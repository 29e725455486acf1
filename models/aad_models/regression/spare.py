"""Memory that one batch leaves to the next. The system clears every new page, which can be a quarter of a run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from aad_kernels.arrays import Matrix, Vector
from aad_models.simulation.code import aligned

_MOST_KEPT = 32_000_000


class SpareMemory:
    """Up to 256 MB for each thread, which goes when its owner does. A copy or a pickle starts empty."""

    def __init__(self) -> None:
        self._free: list[Vector] = []

    def __reduce__(self) -> tuple[type["SpareMemory"], tuple[()]]:
        return SpareMemory, ()

    @contextmanager
    def rows(self, count: int, width: int) -> Iterator[Matrix]:
        """An array with anything in it."""
        flat = None
        with suppress(IndexError):
            flat = self._free.pop()
        if flat is None or flat.size < count * width:
            flat = aligned(count, width, zeros=False).ravel()
        yield flat[: count * width].reshape(count, width)
        if flat.size <= _MOST_KEPT:
            self._free.append(flat)
