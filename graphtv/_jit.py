"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that may allocate arrays. It is cached on disk and releases the GIL."""
    return numba.njit(function, cache=True, nogil=True, error_model="numpy")
