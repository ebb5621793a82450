"""The error of a filter under any independent noise, from nodes that are hidden from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._tuning._risk import Readings, Variant
from graphtv._tuning._survey import Survey
from graphtv.graph import Graph, reaches

_HELD_OUT_ENTRIES, _FOLDS = 3000, 6
# What a reading adds also undoes some of the prediction's error. From 0.4 to 0.6 did equally well
# on simulated counts, shares and heavy tails.
_PASSED_ON = 0.5


class HeldOut:
    """A node's error is that of predicting it without its reading, plus what the reading then adds.

    Cross-validation sees only the first, and would leave spikes standing. Neighbours cannot predict
    a contour, so there the reading itself is the truth; and for a spike, their mean is.
    """

    is_paired = False

    def __init__(
        self,
        graph: Graph,
        readings: Readings,
        survey: Survey,
        rng: np.random.Generator,
        importance: Any = 1.0,
    ) -> None:
        self.deviation, self.variants = survey.deviation, [Variant(readings.values)]
        weights = importance * readings.weights / (readings.typical_confidence * self.deviation**2)
        weights /= np.sum(importance * (readings.weights > 0))
        is_calm = (weights > 0) & ~survey.is_contour & ~survey.is_spike
        self._truth = np.where(survey.is_spike, survey.expected, readings.values)
        self._known_weights = weights * ~is_calm

        nodes = rng.permutation(np.flatnonzero(is_calm.any(axis=0)))
        count = min(-(-_HELD_OUT_ENTRIES * _FOLDS // max(int(is_calm.sum()), 1)), _FOLDS)
        self._folds = np.array_split(nodes, _FOLDS)[: min(count, len(nodes))]
        self._weights = np.zeros_like(weights)
        for held in self._folds:
            # The others weigh more, so that their noise pulls on a region as that of all would.
            given = 1.0 if readings.confidence is None else readings.confidence
            confidence = given * np.full((1, graph.n_nodes), (_FOLDS / (_FOLDS - 1)) ** 0.5)
            confidence[:, held] = 0
            is_found = np.array([reaches(graph, row > 0)[held] for row in confidence])
            self._weights[:, held] = (weights * is_calm)[:, held] * is_found
            self.variants.append(Variant(readings.values, confidence))
        self._weights *= is_calm.sum() / max(np.count_nonzero(self._weights), 1)

    def __call__(self, answers: Sequence[NDArray]) -> float:
        x, *others = answers
        total = np.sum(self._known_weights * (x - self._truth) ** 2)
        for held, other in zip(self._folds, others, strict=True):
            guess = other[:, held]
            errors = (guess - self._truth[:, held]) ** 2 + _PASSED_ON * (x[:, held] - guess) ** 2
            total += np.sum(self._weights[:, held] * errors)
        return float(total)
