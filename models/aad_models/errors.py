"""The library's exceptions and its warning."""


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
