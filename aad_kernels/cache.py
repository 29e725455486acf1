"""The on-disk cache of compiled kernels.

numba keys its cache on the file that defines a function, so an edit to a helper in another file would leave
a stale kernel, and a stale Greek. This cache is keyed on every source file of the package.
"""

import functools
import hashlib
import warnings
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "compiled kernels cannot be saved, so every run compiles them again; set NUMBA_CACHE_DIR to a writable folder",
        stacklevel=2,
    )


class _PackageCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest()

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Code with bounds checks must not be served to a run without them, nor the reverse.
        return super()._index_key(signature, codegen), bool(numba.config.BOUNDSCHECK)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _warn_once()


def enable_cache(dispatcher: Any) -> None:
    """Cache a kernel on disk, or warn once if no folder is writable."""
    try:
        dispatcher._cache = _PackageCache(dispatcher.py_func)
    except RuntimeError:
        _warn_once()
