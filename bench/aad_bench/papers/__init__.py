"""The papers' tables, with our values beside the printed ones."""

import importlib

from aad_models import checks

PAPERS = ("credit-pde", "hull-white", "callable", "cva")


def reproduce(name: str) -> None:
    """Print one paper's tables."""
    checks.choice("a paper", name, PAPERS)
    importlib.import_module(f"{__name__}.{name.replace('-', '_')}").main()
