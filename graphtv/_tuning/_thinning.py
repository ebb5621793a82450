"""The error of a filter on counts, from events that are hidden from it.

Dealing each node's events at random into folds gives independent counts at the same rate (Neufeld,
Dharamshi, Gao and Witten, 2024). The filter sees all folds but one, and is scored by the deviance
of that one. Every node takes part on both sides, so a peak that is well measured stays.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._tuning._risk import Readings, Variant
from graphtv._tuning._search import Search
from graphtv.graph import Graph

_FOLDS, _ENTRIES = 5, 30_000  # over all the variants
_MOST_ROUNDS = 3
# A rate of 0 would give an infinite deviance, so predictions take this share of the mean rate.
_CAUTION = 0.02
# The most by which the deviance may grow, and the strength may double, to be rid of rates of 0.
_PRICE_OF_NO_ZEROS, _MOST_DOUBLINGS = 1.4, 3


class Thinning:
    """The deviance of hidden events, for each reading. One event has the weighted mass `unit`."""

    is_paired = False

    def __init__(
        self, readings: Readings, unit: float, rng: np.random.Generator, importance: Any = 1.0
    ) -> None:
        values, weights, self._loss = readings.values, readings.weights, readings.loss
        self._mean = np.sum(weights * values, 1, keepdims=True) / weights.sum(
            1, keepdims=True
        ).clip(1e-300)
        variance = np.mean(self._loss.variance(self._mean))
        self.deviation = math.sqrt(unit * variance / readings.typical_confidence)
        self._events = events = np.rint(_masses(readings) / unit).astype(np.int64)
        count = min(math.ceil(_ENTRIES / values.size), _FOLDS * _MOST_ROUNDS)
        count += -count % _FOLDS * (count > _FOLDS)
        self.variants, self._hidden, share = [], [], 1 / _FOLDS
        for number in range(count):
            if number % _FOLDS == 0:
                folds = rng.multinomial(events, [share] * _FOLDS)
            hidden = folds[..., number % _FOLDS]
            seen, trust = self._loss.from_events(unit * (events - hidden), (1 - share) * weights)
            # They weigh more, so that their noise pulls on a region as that of all events would.
            self.variants.append(Variant(seen, trust / math.sqrt(1 - share)))
            truth, trust = self._loss.from_events(unit * hidden, share * weights)
            self._hidden.append((truth, trust * importance))
        self._scale = 2 / (unit * count * np.sum(importance * (weights > 0)))

    def __call__(self, answers: Sequence[NDArray]) -> float:
        return self._scale * sum(
            float(self._loss.costs(x + _CAUTION * (self._mean - x), *hidden).sum())
            for x, hidden in zip(answers, self._hidden, strict=True)
        )

    def without_zeros(
        self, search: Search[float], graph: Graph, smooth: Callable[[float], NDArray]
    ) -> Search[float]:
        """Smooth more, until no rate is 0 beside a node with events.

        A node without events has none to hide, so the deviance cannot see the harm of a 0 there.
        But if the deviance rises much before the zeros go, they are real, and the search stays.
        """
        adjacency = graph.adjacency()
        is_near = np.array(
            [[adjacency @ row + row @ adjacency > 0 for row in kind] for kind in self._events]
        )
        least = _CAUTION * self._masses_of(self._mean)
        for step in np.arange(0, _MOST_DOUBLINGS, 0.25):
            stronger = search.stepped(0, step)
            if not (is_near & (self._masses_of(smooth(stronger.settings)) < least)).any():
                is_cheap = not step or stronger.risk < _PRICE_OF_NO_ZEROS * search.risk
                return stronger if is_cheap else search
        return search

    def _masses_of(self, x: NDArray) -> NDArray:
        return np.array([term.mass for term in self._loss.logarithms(x)])


def unit_of_events(readings: Readings) -> float | None:
    """What one event adds to a weighted reading; or None, if these are not whole multiples of any.

    It is 1 for counts, or for rates with their exposures as the confidence. But confidences may
    have a common factor, and rates are often given for each 100,000 and rounded.
    """
    masses = _masses(readings)
    masses = np.unique(masses[masses > 0])
    if not masses.size:
        return None
    gaps = np.diff(masses, prepend=0)
    powers = 10.0 ** (round(math.log10(masses[0])) - np.arange(5))
    for unit in gaps[gaps > 1e-5 * masses].min(), *powers:
        counts = masses / unit
        if counts[0] > 0.5 and np.median(np.abs(counts - np.rint(counts))) < 0.1:
            return float(unit)
    return None


def _masses(readings: Readings) -> NDArray[np.float64]:
    """With a row for each kind of event, such as successes and failures."""
    terms = readings.loss.logarithms(readings.values.astype(np.float64))
    return np.array([readings.weights * term.mass for term in terms])
