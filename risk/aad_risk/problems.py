"""Collects what is wrong with the input, so that it is all reported at once."""

from types import TracebackType
from typing import NamedTuple

from aad_models.errors import AadError, InputError

_SHOWN = 100


class Problem(NamedTuple):
    """An `error` at a `place` such as "trades.csv row 3", and the trade that it stops, if any."""

    place: str
    id: str
    error: AadError

    def __str__(self) -> str:
        place = self.place + (f" (trade {self.id})" if self.id else "")
        return f"{place}: {self.error}" if place else str(self.error)


class Problems(list[Problem]):
    """`with problems.at(place):` records an error of ours, and goes on after the block."""

    def at(self, place: str, id: str = "") -> "Problems":
        self._place = place, id
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> bool:
        if isinstance(error, AadError):
            self.append(Problem(*self._place, error.with_traceback(None)))
        return isinstance(error, AadError)

    def check(self) -> None:
        """Raise one error that lists them, if there are any."""
        if not self:
            return
        lines = [str(problem) for problem in self[:_SHOWN]]
        if len(self) > _SHOWN:
            lines.append(f"and {len(self) - _SHOWN:,} more")
        kinds = {type(problem.error) for problem in self}
        message = lines[0] if len(self) == 1 else "\n  ".join([f"{len(self):,} problems:", *lines])
        raise (kinds.pop() if len(kinds) == 1 else InputError)(message)
