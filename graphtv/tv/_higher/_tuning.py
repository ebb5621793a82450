"""Choosing the strength for a penalty of higher order, and TGV's ratio."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv.graph import Graph
from graphtv.tv._higher._differences import Differences
from graphtv.tv._higher._interior import interior_minimum
from graphtv.tv._higher._penalties import TGV, USUAL_RATIO, TrendFilter, differences_of
from graphtv.tv._higher._primal_dual import LANES, PrimalDual
from graphtv.tv._higher._program import Point, Program
from graphtv.tv._model._penalties import Penalty
from graphtv.tv._model._readings import Readings
from graphtv.tv._tuning._risks import Trial
from graphtv.tv._tuning._strength import first_guess, least, risk_for

_TOL = 1e-4  # of the trials that an interior-point method solves
_STEPS = 60  # of the others, from the last; the first takes thrice as many
# From the usual ratio down, or else up, with the factor by which the best strength then moves on
# simulated roofs, waves and steps.
_PATHS = ((1.0, 1.5), (0.5, 1.8)), ((4.0, 1.0),)


class Choice(NamedTuple):
    strength: float
    penalty: Penalty
    start: Point | None = None  # near the answer


def choose(graph: Graph, readings: Readings, penalty: Penalty, rng: np.random.Generator) -> Choice:
    with reporting.stage("Choosing the strength"):
        risk = risk_for(graph, readings, rng)
        if risk is None:
            return Choice(0.0, penalty)
        trials, differences = _Trials(risk.variants), differences_of(penalty, graph)
        guess = first_guess(readings, risk.deviation) * graph.n_nodes
        guess /= abs(differences.matrix[:, : graph.n_nodes]).sum()
        if isinstance(penalty, TrendFilter):
            # Twice the distance between knots takes this power of 2 more strength.
            power, spacing = (penalty.order + 0.5, 16) if differences.is_banded else (1, 4)
            trials.steps *= 2**penalty.order

            def at(reach: float) -> float:
                return risk(partial(trials, differences), guess * reach**power)

            return Choice(guess * least(at, spacing) ** power, penalty, trials.last)

        assert isinstance(penalty, TGV)
        smoother = cache(lambda ratio: partial(trials, differences_of(TGV(ratio), graph)))
        ratio = USUAL_RATIO if penalty.ratio == "auto" else penalty.ratio
        score = cache(lambda ratio, strength: risk(smoother(ratio), strength))
        strength = least(partial(score, ratio), 3 * guess)
        if penalty.ratio != "auto":
            return Choice(strength, penalty, trials.last)
        for path in _PATHS:
            for next_ratio, factor in path:
                if score(next_ratio, factor * strength) >= score(ratio, strength):
                    break
                ratio, strength = next_ratio, factor * strength
            if ratio != USUAL_RATIO:
                strength *= min(1, 0.7, 1.4, key=lambda factor: score(ratio, factor * strength))
                break
        return Choice(strength, TGV(ratio), trials.last)


class _Trials:
    """Solves all the variants of the readings together, when the first is asked for."""

    def __init__(self, variants: list[Readings]) -> None:
        self._variants = variants
        self._methods: list[PrimalDual] = []
        self._posed: tuple[Differences, Program] | None = None
        self._answers: dict[int, NDArray] = {}
        self.steps = _STEPS

    def __call__(
        self, differences: Differences, readings: Readings, strength: float, *_: object
    ) -> Trial:
        if readings is self._variants[0]:
            if self._posed is None or self._posed[0] is not differences:
                self._posed = differences, Program.of(differences, readings, strength)
            programs = [self._posed[1].with_readings(each, strength) for each in self._variants]
            answers = map(programs[0].to_user, self._solve(programs))
            self._answers = dict(zip(map(id, self._variants), answers, strict=True))
        return Trial(self._answers[id(readings)], 0)

    @property
    def last(self) -> Point | None:
        return self._methods[0].point() if self._methods else None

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
