"""What kind of thing is read: a level, an amount that is often exactly zero, or a category."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._models._folding import constant_phases
from graphtv.sensors._network import Network

_DRY_SHARE = 0.1
_SPAN = 5  # the largest amounts are more than this many times the least, as rare counts are not
_STRAYS = 0.01  # the share of the readings that may be wrong, without changing their kind
MOST_CATEGORIES = 32


def kind_of(network: Network) -> str:
    """Zeros that follow the clock, as those of sunshine do, are a level's."""
    values = network.values[np.isnan(constant_phases(network, network.clock))]
    if not np.isfinite(values).any():
        return "level"
    if not network.is_snapshot and _is_category(values):
        return "category"
    return "amount" if is_amount(values) else "level"


def is_amount(values: NDArray) -> bool:
    """Whether zero is a state of its own, and not just the least of the usual readings."""
    known = values[np.isfinite(values)]
    amounts, dry = known[known > 0], np.count_nonzero(known == 0)
    if np.mean(known < 0) > _STRAYS or not amounts.size or dry < _DRY_SHARE * known.size:
        return False
    commonest = np.unique(amounts, return_counts=True)[1].max()
    return bool(dry > 2 * commonest and np.quantile(amounts, 1 - _STRAYS) > _SPAN * amounts.min())


def _is_category(values: NDArray) -> bool:
    """A few whole numbers that last a while, and that are not the rungs of a ladder.

    A rounded level uses every rung between its usual values, and moves one rung at a time.
    """
    codes, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not 1 < len(codes) <= min(MOST_CATEGORIES, counts.sum() ** 0.5) or (codes % 1).any():
        return False
    steps = np.abs(np.diff(values, axis=0))
    steps, by_chance = steps[np.isfinite(steps)], 1 - np.sum(np.square(counts / counts.sum()))
    if not steps.any() or np.mean(steps > 0) > 0.75 * by_chance:
        return False
    rung, usual = np.diff(codes).min(), codes[counts > _STRAYS * counts.sum()]
    is_ladder = len(usual) > np.ptp(usual) / rung / 2
    if is_ladder and is_amount(values):
        return False
    return len(codes) == 2 or not is_ladder or np.mean(steps[steps > 0] == rung) < 0.5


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

    @classmethod
    def cautious(cls, truth: NDArray, guesses: NDArray) -> "Dryness":
        """So that a guess is wet only if such guesses of hidden readings were mostly right."""
        order = np.argsort(-guesses)[: np.isfinite(guesses).sum()]
        gains = np.r_[0, np.cumsum(np.where(truth[order] > 0, 1, -1))]
        return cls(max(float(np.r_[np.inf, guesses[order]][gains.argmax()]), 0))

    def __call__(self, guesses: NDArray) -> NDArray:
        return np.where(guesses <= self.threshold, 0, self.gain * guesses)
