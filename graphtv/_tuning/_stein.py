"""Stein's unbiased estimate of a filter's error, with its freedom measured by Monte Carlo.

A filter's degrees of freedom are the trace of its Jacobian. Hutchinson's estimate of that is the
product of random signs with the filter's response to them (Ramani, Blu and Unser, 2008).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._tuning._risk import Variant

_NUDGE = 0.2  # of the noise level: how far to move the input of a filter that is not linear


def random_signs(rng: np.random.Generator, shape: Any, dtype: Any = np.int64) -> NDArray:
    return 2 * rng.integers(2, size=shape, dtype=dtype) - 1


class Stein:
    """The mean squared error plus the noise's variance, in units of that variance.

    The noise is Gaussian, with the standard deviation ``deviation / sqrt(confidence)``. `signs` has
    one array like `values` for each probe. Each error counts by its `importance`, and not at all
    where the value is NaN or the confidence is 0.
    """

    is_paired = True

    def __init__(
        self,
        values: NDArray,
        deviation: float,
        signs: NDArray,
        confidence: Any = 1.0,
        importance: Any = 1.0,
    ) -> None:
        self.deviation, self._signs = deviation, signs
        self._precision = (np.sqrt(confidence) / deviation).astype(values.dtype)
        weights = importance * (self._precision > 0) * ~np.isnan(values)
        self._weights = weights / (weights.sum() or 1)
        nudge = _NUDGE / np.where(self._precision > 0, self._precision, np.inf)
        self.variants = [Variant(values), *(Variant(values + nudge * own) for own in signs)]

    def __call__(self, answers: Sequence[NDArray]) -> float:
        misfit, freedom = self.misfit_and_freedom(answers)
        return misfit + 2 * freedom

    def misfit_and_freedom(self, answers: Sequence[NDArray]) -> tuple[float, float]:
        """Each is a mean over the readings."""
        x, *nudged = answers
        misfit = self._mean(((x - self.variants[0].values) * self._precision) ** 2)
        responses = sum(signs * (y - x) for signs, y in zip(self._signs, nudged, strict=True))
        return misfit, self._mean(responses * self._precision) / (_NUDGE * len(nudged))

    def _mean(self, terms: NDArray) -> float:
        return float(np.sum(self._weights * terms, where=self._weights > 0))
