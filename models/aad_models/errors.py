"""The library's exceptions and its warning."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class AadError(Exception):
    """The base of every error that this library raises."""


class InputError(AadError, ValueError):
    """An argument, quote, trade or file cannot be used. The message names it and says why."""


class NumericalError(AadError, ArithmeticError):
    """A calculation overflowed or broke down, so there is no number to trust."""


class CalibrationError(AadError):
    """A model could not be fitted to its quotes."""


class AadWarning(UserWarning):
    """The numbers are exact for what was computed, but that may not be what you meant."""


class RowWarning(str):
    """A warning's message that is about only some `rows` of a book, so that a report can name just those trades."""

    rows: Sequence[int] = ()


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Issue an `AadWarning`, or hand the message to `collected_warnings`."""
    if (messages := _collector.get()) is None:
        warnings.warn(message, AadWarning, stacklevel=3)
    else:
        messages.append(message)


def warn_of_rows(message: str, rows: Sequence[int]) -> None:
    """`warn` of some rows of a book."""
    warning = RowWarning(message)
    warning.rows = rows
    warn(warning)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, to name their trade. `warnings.catch_warnings` is not thread-safe."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
