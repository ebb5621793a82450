"""Estimates of a smoother's squared error, up to a constant, as functions of its strength.

Each solves for the readings and for a few variants of them, which are the same at every strength.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from graphtv._tuning import NUDGE, random_signs, risk, trace
from graphtv.graph import Graph
from graphtv.tv._model._readings import Readings, fill_gaps
from graphtv.tv._tuning._survey import Survey

_PROBE_ENTRIES, _MOST_PROBES = 8000, 8
_HELD_OUT_ENTRIES, _FOLDS = 3000, 6
# What a reading adds also undoes some of the prediction's error. From 0.4 to 0.6 did equally well
# on simulated counts, shares and heavy tails.
_PASSED_ON = 0.5


class Trial(NamedTuple):
    x: NDArray  # in the user's units, with a row a channel
    n_iter: int
    state: Any = None  # whatever else the smoother needs to start from here


class Smoother(Protocol):
    """All that the choice of a strength knows of a penalty and its solver."""

    def __call__(
        self, readings: Readings, strength: float, start: Trial | None, n_iter: int | None
    ) -> Trial:
        """Solve roughly, from `start` if that helps; or take just `n_iter` iterations."""


class Risk(ABC):
    """Its values are near 1 in size, and can be compared between smoothers too."""

    deviation: float  # of the noise in a reading of typical confidence
    variants: list[Readings]  # what each call has solved, the readings themselves first

    @abstractmethod
    def __call__(self, smoother: Smoother, strength: float) -> float: ...


class SteinRisk(Risk):
    """SURE, for Gaussian noise whose level at a confidence of 1 is `noise`."""

    def __init__(self, readings: Readings, noise: float, rng: np.random.Generator) -> None:
        values, confidence = readings.values, readings.weights
        self._readings, self._count = readings, int(np.count_nonzero(confidence))
        self.deviation = noise / readings.typical_confidence**0.5
        self._precision = np.sqrt(confidence, dtype=values.dtype) / values.dtype.type(noise)
        n_probes = min(-(-_PROBE_ENTRIES // self._count), _MOST_PROBES)
        self._signs = random_signs(rng, (n_probes, *values.shape), np.int8)
        nudges = np.zeros(self._signs.shape, values.dtype)
        np.divide(self._signs, self._precision / NUDGE, nudges, where=confidence > 0)
        self._nudged = [
            Readings.of(values + nudge, readings.confidence, readings.bounds, l1=readings.l1)
            for nudge in nudges
        ]
        self.variants = [readings, *self._nudged]

    def __call__(self, smoother: Smoother, strength: float) -> float:
        x, n_iter, _ = smoother(self._readings, strength, None, None)
        freedom = 0.0
        # The nudged solves repeat this one step for step, so that its error cancels.
        for signs, nudged in zip(self._signs, self._nudged, strict=True):
            response = smoother(nudged, strength, None, n_iter).x - x
            freedom += trace(signs, response * self._precision) / NUDGE
        misfit = np.sum(((x - self._readings.values) * self._precision) ** 2, dtype=np.float64)
        return float(risk(misfit, freedom / len(self._signs))) / self._count


class HeldOutRisk(Risk):
    """For any independent noise, and any loss.

    A node's error is that of predicting it without its reading, plus what the reading then adds.
    Cross-validation sees only the first, and would leave spikes standing. Neighbours cannot predict
    a contour, so there the reading itself is the truth; and for a spike, their mean is.
    """

    def __init__(
        self, graph: Graph, readings: Readings, survey: Survey, rng: np.random.Generator
    ) -> None:
        self._readings, self.deviation = readings, survey.deviation
        weights = readings.weights / (readings.typical_confidence * survey.deviation**2)
        weights /= np.count_nonzero(weights)
        is_calm = (weights > 0) & ~survey.is_contour & ~survey.is_spike
        self._truth = np.where(survey.is_spike, survey.expected, readings.values)
        self._known_weights = weights * ~is_calm

        nodes = rng.permutation(np.flatnonzero(is_calm.any(axis=0)))
        count = min(-(-_HELD_OUT_ENTRIES * _FOLDS // max(int(is_calm.sum()), 1)), _FOLDS)
        self._folds: list[tuple[NDArray, Readings]] = []
        self._weights = np.zeros_like(weights)
        for held in np.array_split(nodes, _FOLDS)[: min(count, len(nodes))]:
            # The others weigh more, so that their noise pulls on a region as that of all would.
            given = 1.0 if readings.confidence is None else readings.confidence
            confidence = given * np.full((1, graph.n_nodes), (_FOLDS / (_FOLDS - 1)) ** 0.5)
            confidence[:, held] = 0
            rest = fill_gaps(
                graph, readings.values, confidence, readings.bounds, readings.l1, readings.loss
            )
            is_found = True if rest.unreachable is None else ~rest.unreachable[:, held]
            self._weights[:, held] = (weights * is_calm)[:, held] * is_found
            self._folds.append((held, rest))
        self._weights *= is_calm.sum() / max(np.count_nonzero(self._weights), 1)
        self.variants = [readings, *(rest for _, rest in self._folds)]
        self._last: dict[int, Trial] = {}
        self._smoother: Smoother | None = None

    def __call__(self, smoother: Smoother, strength: float) -> float:
        if smoother is not self._smoother:
            self._smoother, self._last = smoother, {}
        x = self._solve(-1, self._readings, strength)
        total = np.sum(self._known_weights * (x - self._truth) ** 2)
        for index, (held, rest) in enumerate(self._folds):
            guess = self._solve(index, rest, strength)[:, held]
            errors = (guess - self._truth[:, held]) ** 2 + _PASSED_ON * (x[:, held] - guess) ** 2
            total += np.sum(self._weights[:, held] * errors)
        return float(total)

    def _solve(self, index: int, readings: Readings, strength: float) -> NDArray:
        assert self._smoother is not None
        self._last[index] = self._smoother(readings, strength, self._last.get(index), None)
        return self._last[index].x
