"""The decorators that hold every numba option."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from aad_kernels.cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed: the rest of fastmath drops NaN handling.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, as a kernel that releases the GIL.

    The library's own kernels are cached on disk, and run without reference counting, so views cost nothing
    and allocation does not compile. Yours may allocate. They are not cached, because an edit to one of their
    helpers could not be seen.
    """
    ours = function.__module__.startswith("aad_kernels.")
    dispatcher = numba.njit(nogil=True, _nrt=not ours, **_OPTIONS)(function)
    if ours:
        enable_cache(dispatcher)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a helper that kernels call. It is inlined, so that the loop around it can be vectorised."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
