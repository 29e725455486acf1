"""Packages that only some features need."""

import importlib
from types import ModuleType

from aad_models.errors import AadError


class MissingExtraError(AadError, ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingExtraError(f"{purpose} needs {package}: pip install 'aad-kernels[{extra}]'") from None
