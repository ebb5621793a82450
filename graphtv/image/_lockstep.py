"""Making every tile of an image take the same steps.

Tiles agree where they overlap, long before they converge, if each pixel goes through the same
arithmetic in all of them. But the dual solver sizes its steps by the spread of its data, and
changes pace as its gap falls. So it makes those choices once, on a sample, and tiles repeat them.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from graphtv.tv._certificate import Certificate
from graphtv.tv._packed import Model, State, diagonal_metric
from graphtv.tv._problem import Problem
from graphtv.tv._solvers._base import Run
from graphtv.tv._solvers._dual import Dual, DualRun


@dataclass
class Script:
    """What the solver met on the sample."""

    has_gaps: bool = False
    spread: float = 0.0  # of the data, which sizes the steps where pixels are missing
    pacing: tuple[bool, float, float] = False, 0.0, 1.0  # DualRun's _is_loose, _least_pace, _pace
    # The arguments of each call of `adapt`, by iteration.
    checks: dict[int, tuple[Certificate, bool]] = field(default_factory=dict)


class Lockstep(Dual):
    """The dual solver, as it writes a script or follows one."""

    def __init__(self, script: Script, *, leads: bool) -> None:
        self._script, self._leads = script, leads

    def _start(self, problem: Problem, model: Model, state: State) -> Run:
        script = self._script
        if self._leads:
            script.has_gaps = problem.confidence is not None
            script.spread = float(np.sqrt(problem.data.var(axis=1).sum()))
            return _Leader(problem, model, state, script)
        if problem.confidence is not None:
            # Size the steps for two values that have the sample's spread, and not this tile's.
            alike = replace(problem, data=np.array([[-script.spread, script.spread]]))
            model.inertia[:], model.steps[:] = diagonal_metric(alike, model.confidence, model.kind)
        return _Follower(problem, model, state, script)


class _Leader(DualRun):
    """Runs as usual, and records its choices."""

    def __init__(self, problem: Problem, model: Model, state: State, script: Script) -> None:
        super().__init__(problem, model, state)
        self._checks, self._n_iter = script.checks, 0
        script.pacing = self._is_loose, self._least_pace, self._pace

    def advance(self, count: int) -> None:
        super().advance(count)
        self._n_iter += count

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        self._checks[self._n_iter] = certificate, stalled
        super().adapt(certificate, stalled)


class _Follower(DualRun):
    """Adapts at the iterations where the leader did, and to the leader's certificates."""

    def __init__(self, problem: Problem, model: Model, state: State, script: Script) -> None:
        super().__init__(problem, model, state)
        self._checks, self._n_iter = script.checks, 0
        self._is_loose, self._least_pace, self._pace = script.pacing

    def advance(self, count: int) -> None:
        end = self._n_iter + count
        for stop in [*(n for n in self._checks if self._n_iter < n < end), end]:
            super().advance(stop - self._n_iter)
            self._n_iter = stop
            if stop in self._checks:
                super().adapt(*self._checks[stop])

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        """A tile's own gap changes nothing."""
