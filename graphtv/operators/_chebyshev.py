"""Polynomials of a sparse matrix, applied to vectors."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.polynomial.chebyshev import chebinterpolate
from numpy.typing import NDArray


def chebyshev_series(function: Callable[[Any], Any], degree: int) -> NDArray:
    """The coefficients of the polynomial that interpolates `function` from -1 to 1."""
    return chebinterpolate(function, degree)


def chebyshev_sums(matrix: Any, vectors: NDArray, series: Sequence[NDArray]) -> list[NDArray]:
    """Return ``sum_k c[k] T_k(matrix) @ vectors`` for each `c` in `series`.

    The eigenvalues of `matrix` must lie from -1 to 1. All the series share one recurrence.
    """
    previous = current = vectors
    totals = [float(coefficients[0]) * current for coefficients in series]
    for degree in range(1, max(map(len, series))):
        following = matrix @ current
        if degree > 1:
            following *= 2
            following -= previous
        previous, current = current, following
        for total, coefficients in zip(totals, series, strict=True):
            if degree < len(coefficients):
                total += float(coefficients[degree]) * current
    return totals
