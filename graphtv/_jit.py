"""How kernels are compiled, and cached on disk."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

Function = Callable[..., Any]

if numba.config.DISABLE_JIT:
    raise RuntimeError("NUMBA_DISABLE_JIT is set, but graphtv's kernels must be compiled; unset it")

# Without Numba's runtime nothing counts references to arrays, on which threads would contend.
INLINE_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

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
    return numba.njit(function, **INLINE_OPTIONS)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    # Without a source file, or with a Numba whose private classes differ, compile in each process.
    with suppress(Exception):
        from graphtv._jit_cache import Cache

        compiled._cache = Cache(function)
    return compiled
