"""Collects what is wrong with the input, so that it is all reported at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from aad_models.errors import AadError, InputError

MOST_SHOWN = 100


class Problem(NamedTuple):
    """An `error` at a `place` such as "trades.csv row 3", and the trade that it stops, if any."""

    place: str
    id: str
    error: AadError

    def __str__(self) -> str:
        place = self.place + (f" (trade {self.id})" if self.id else "")
        return f"{place}: {self.error}" if place else str(self.error)


def refuse(problems: Sequence[Problem], unlisted: int = 0) -> None:
    """Raise one error that lists the problems, if there are any. `unlisted` counts others that were not spelt out."""
    if not problems:
        return
    count = len(problems) + unlisted
    lines = [str(problem) for problem in problems[:MOST_SHOWN]]
    if count > len(lines):
        lines.append(f"and {count - len(lines):,} more")
    kinds = {type(problem.error) for problem in problems}
    message = lines[0] if count == 1 else "\n  ".join([f"{count:,} problems:", *lines])
    raise (kinds.pop() if len(kinds) == 1 else InputError)(message)


class Problems(list[Problem]):
    """Problems that are found one at a time."""

    @contextmanager
    def at(self, place: str, id: str = "") -> Iterator[None]:
        """Record an error of ours, and go on after the block."""
        try:
            yield
        except AadError as error:
            self.append(Problem(place, id, error.with_traceback(None)))

    def check(self) -> None:
        """Raise one error that lists them, if there are any."""
        refuse(self)
