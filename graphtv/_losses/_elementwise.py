"""The operations that formulas are written in. Kernels replace each by its vector instruction."""

from typing import Any

import numpy as np

Numbers = Any  # a number or an array; in a kernel, the lanes of a vector


def where(condition: Numbers, a: Numbers, b: Numbers) -> Numbers:
    return np.where(condition, a, b)


def maximum(a: Numbers, b: Numbers) -> Numbers:
    """`b` where `a` is NaN."""
    return np.fmax(a, b)


def minimum(a: Numbers, b: Numbers) -> Numbers:
    return np.fmin(a, b)


def sqrt(a: Numbers) -> Numbers:
    return np.sqrt(a)


def log(a: Numbers) -> Numbers:
    return np.log(a)
