"""The same cases in other libraries, each in its best form."""

import importlib
from collections.abc import Callable
from typing import Any

from aad_bench.case import Peer
from aad_risk.support.extras import require


def peer(module: str, function: str, *arguments: Any) -> Callable[[], Peer]:
    """A peer that is imported and built only if it is asked for."""

    def build() -> Peer:
        if module.startswith("jax"):
            require("jax", "jax", "aad bench --peers").config.update("jax_enable_x64", True)
        built: Peer = getattr(importlib.import_module(f"{__name__}.{module}"), function)(*arguments)
        return built

    return build
