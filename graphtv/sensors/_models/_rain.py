"""Readings that are often exactly zero, and otherwise amounts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_DRY_SHARE = 0.1
_SPAN = 5  # the largest amounts are more than this many times the least, as rare counts are not


def is_rain(values: NDArray) -> bool:
    """Whether zero is a state of its own, and not just the least of the usual readings."""
    known = values[np.isfinite(values)]
    amounts, dry = known[known > 0], np.count_nonzero(known == 0)
    if known.min() < 0 or not amounts.size or dry < _DRY_SHARE * known.size:
        return False
    commonest = np.unique(amounts, return_counts=True)[1].max()
    return bool(dry > 2 * commonest and np.quantile(amounts, 0.99) > _SPAN * amounts.min())


class Dryness(NamedTuple):
    """Any mean of wet and dry neighbours is a drizzle. This makes it dry, and keeps the total."""

    threshold: float = -np.inf
    gain: float = 1.0

    @classmethod
    def learn(cls, truth: NDArray, guesses: NDArray) -> "Dryness":
        """So that hidden readings and their guesses are dry as often, and sum to the same."""
        known = np.isfinite(truth + guesses)
        truth, guesses = truth[known], guesses[known]
        if not truth.any():
            return cls()
        threshold = max(float(np.quantile(guesses, np.mean(truth == 0))), 0)
        total = guesses[guesses > threshold].sum()
        return cls(threshold, float(np.clip(truth.sum() / total, 0.5, 2)) if total else 1.0)

    def __call__(self, guesses: NDArray) -> NDArray:
        return np.where(guesses <= self.threshold, 0, self.gain * guesses)
