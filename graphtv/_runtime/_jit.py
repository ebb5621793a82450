"""How kernels are compiled, and cached on disk."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

from graphtv._base import SetupError, warn

Function = Callable[..., Any]
_failures: list[Exception] = []  # of the cache; only the first is warned of

if numba.config.DISABLE_JIT:
    raise SetupError("NUMBA_DISABLE_JIT is set, but graphtv's kernels must be compiled; unset it")

# Without Numba's runtime nothing counts references to arrays, on which threads would contend.
INLINE_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

_KERNEL_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
PIECE_OPTIONS: dict[str, Any] = dict(INLINE_OPTIONS)

# The version on which the shortcut has been tested. Others only compile more slowly.
if numba.version_info.short == (0, 68):
    from graphtv._runtime._pipelines import KernelCompiler, PieceCompiler

    _KERNEL_OPTIONS["pipeline_class"] = KernelCompiler
    PIECE_OPTIONS["pipeline_class"] = PieceCompiler

# A child that is forked while another thread compiles would wait for that thread for ever.
with suppress(ImportError, AttributeError):  # Windows has no fork, and the lock is private
    from numba.core.compiler_lock import global_compiler_lock

    os.register_at_fork(
        before=global_compiler_lock._lock.acquire,
        after_in_parent=global_compiler_lock._lock.release,
        after_in_child=global_compiler_lock._lock.release,
    )


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It is cached on disk and releases the GIL."""
    return _compile(function)


def bare_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that allocates nothing. Threads can share its arrays freely."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a piece of a kernel, which allocates nothing and is never called from Python."""
    return numba.njit(function, **PIECE_OPTIONS)


def kernel_input(array: NDArray, dtype: DTypeLike | None = None) -> NDArray:
    """Read-only and in C order, since Numba compiles once for each dtype, layout and write flag."""
    view = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(function, **_KERNEL_OPTIONS, **options)
    try:
        from graphtv._runtime._cache import Cache

        compiled._cache = Cache(function, _warn_of_no_cache)
    except Exception as error:  # there is no source file, or Numba's private classes have changed
        _warn_of_no_cache(error)
    return compiled


def _warn_of_no_cache(error: Exception) -> None:
    if not _failures:
        _failures.append(error)
        remedy = "; set NUMBA_CACHE_DIR to a writable folder" * isinstance(error, OSError)
        warn(f"kernels cannot be cached ({error}), so each process compiles them again{remedy}")
