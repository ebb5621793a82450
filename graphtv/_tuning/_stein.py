"""Stein's unbiased estimate of a filter's error, with its freedom measured by Monte Carlo.

A filter's degrees of freedom are the trace of its Jacobian. Hutchinson's estimate of that is the
product of random signs with the filter's response to them (Ramani, Blu and Unser, 2008).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

NUDGE = 0.2  # of the noise level: how far to move the input of a filter that is not linear


def random_signs(rng: np.random.Generator, shape: Any, dtype: Any = np.int64) -> NDArray:
    return 2 * rng.integers(2, size=shape, dtype=dtype) - 1


def trace(signs: NDArray, responses: NDArray, axis: int | None = None) -> Any:
    """Entries that are NaN take no part."""
    return np.nansum(responses * signs, axis, dtype=np.float64)


def risk(misfit: Any, freedom: Any, price: float = 2) -> Any:
    """The squared error plus a constant, like `misfit` in units of the noise's variance.

    A `price` above 2 counts leftover noise for more than lost signal.
    """
    return misfit + price * freedom
