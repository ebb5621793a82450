"""Choosing the strength for a penalty of higher order, and TGV's ratio."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv._tuning import Search, search_near
from graphtv.graph import Graph
from graphtv.tv._higher._interior import interior_minimum
from graphtv.tv._higher._penalties import TGV, USUAL_RATIO, TrendFilter, differences_of
from graphtv.tv._higher._primal_dual import LANES, PrimalDual
from graphtv.tv._higher._program import Point, Program
from graphtv.tv._model._penalties import Penalty
from graphtv.tv._model._readings import Readings
from graphtv.tv._strength import Trial, Tuned, trial_of

_TOL = 1e-4  # of the trials that an interior-point method solves
_STEPS = 60  # of the others, from the last; the first takes thrice as many
# For each doubling of the usual ratio, the factor by which the best strength moves on simulated
# roofs, waves and steps.
_FACTORS = {-2: 2.7, -1: 1.5, 0: 1.0, 1: 1.0}
_STRENGTH, _RATIO = range(2)


class Choice(NamedTuple):
    strength: float
    penalty: Penalty
    start: Point | None = None  # near the answer


def choose(
    graph: Graph, readings: Readings, penalty: Penalty, is_line: bool, rng: np.random.Generator
) -> Choice:
    """On a line, knots can lie further apart than a sample's pieces are long."""
    with reporting.stage("Choosing the strength"):
        if (trial := trial_of(graph, readings, rng, may_sample=not is_line)) is None:
            return Choice(0.0, penalty)
        trials, n_nodes = _Trials(trial), trial.graph.n_nodes
        guess = trial.guess * n_nodes / abs(trials.differences(penalty).matrix[:, :n_nodes]).sum()
        if isinstance(penalty, TrendFilter):
            # Twice the distance between knots takes this power of 2 more strength.
            power, spacing = (penalty.order + 0.5, 16) if is_line else (1, 4)
            trials.steps *= 2**penalty.order
            search = search_near(spacing, lambda reach: trials((guess * reach**power, penalty)))
            return Choice(guess * search.minimize(0).settings ** power, penalty, trials.last)

        def settings_at(point: tuple[float, ...]) -> tuple[float, Penalty]:
            strength = 3 * guess * 2 ** point[_STRENGTH] * _FACTORS[round(point[_RATIO])]
            return strength, TGV(USUAL_RATIO * 2 ** point[_RATIO]) if is_open else penalty

        is_open = penalty == TGV()
        best = Search(cache(trials), settings_at, (0, 0), (-12, -2), (12, 1)).minimize(_STRENGTH)
        if is_open and (best := best.descend([_RATIO], -1)).point[_RATIO]:
            best = best.descend([_STRENGTH], 0.5)
        return Choice(*best.settings, trials.last)


def tune_strength(
    graph: Graph, readings: Readings, penalty: Penalty, guess: float, rng: np.random.Generator
) -> Tuned | None:
    """For a penalty whose own settings are fixed. None if the readings have no noise."""
    is_line = differences_of(penalty, graph).is_banded
    with reporting.stage("Choosing the strength"):
        if (trial := trial_of(graph, readings, rng, may_sample=not is_line)) is None:
            return None
        trials = _Trials(trial)
        search = search_near(guess, lambda strength: trials((strength, penalty)))
        return Tuned(trial, search.minimize(0))


class _Trials:
    """Solves all the variants of the readings together, and gives the risk."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self.steps = trial, _STEPS
        self._methods: list[PrimalDual] = []
        self._posed: tuple[Penalty, Program] | None = None
        self.differences = lru_cache(1)(lambda penalty: differences_of(penalty, trial.graph))

    def __call__(self, settings: tuple[float, Penalty]) -> float:
        (strength, penalty), trial = settings, self._trial
        if self._posed is None or self._posed[0] != penalty:
            self._posed = penalty, Program.of(self.differences(penalty), trial.readings, strength)
        programs = [self._posed[1].with_readings(each, strength) for each in trial.variants]
        return trial.risk([programs[0].to_user(z) for z in self._solve(programs)])

    @property
    def last(self) -> Point | None:
        """The latest answer, if it is one on the whole graph."""
        return self._methods[0].point() if self._methods and self._trial.nodes is None else None

    def _solve(self, programs: list[Program]) -> list[NDArray]:
        if programs[0].is_banded:
            return [interior_minimum(program, _TOL).z for program in programs]
        batches = [programs[i : i + LANES] for i in range(0, len(programs), LANES)]
        count = self.steps if self._methods else 3 * self.steps
        self._methods = self._methods or [PrimalDual(batch) for batch in batches]
        answers = []
        for method, batch in zip(self._methods, batches, strict=True):
            method.balance = self._methods[0].balance  # so that all take the same steps
            method.pose(batch)
            method.advance(count)
            answers += [method.point(lane).z for lane in range(len(batch))]
        return answers
