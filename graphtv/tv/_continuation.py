"""Solving one problem at rising strengths.

The answer x, and the strength times the flow, are piecewise linear in the strength for anisotropic
total variation, and nearly so for the other penalties. So each solve starts on the line through the
last two answers. The state stays in the solver's layout throughout.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from graphtv._base import Result
from graphtv.graph import Graph
from graphtv.tv._kernels._packed import State
from graphtv.tv._model._balls import Balls
from graphtv.tv._model._problem import Problem, pose
from graphtv.tv._model._readings import Readings
from graphtv.tv._solvers._answer import Answer
from graphtv.tv._solvers._base import method_of
from graphtv.tv._solvers._choice import fastest, narrowed
from graphtv.tv._solvers._solve import Solve

_FURTHEST = 2.0  # times the last step in strength, that the line is followed


class _Point(NamedTuple):
    strength: float
    x: NDArray  # in the user's units
    flow: NDArray


class Continuation:
    def __init__(
        self,
        graph: Graph,
        signal: NDArray,
        readings: Readings,
        balls: Balls,
        tol: float,
        max_iter: int,
    ) -> None:
        self._graph, self._signal, self._readings, self._balls = graph, signal, readings, balls
        self._tol, self._max_iter = tol, max_iter
        self._last: tuple[Solve, Result] | None = None
        self._before: _Point | None = None

    def __call__(self, strength: float) -> Result:
        """The answer at a strength above the last. Its flow is overwritten by the next call."""
        problem = pose(self._graph, self._readings, strength, self._balls)
        method, state = method_of(fastest(problem, self._tol)), None
        if method.name == "dual":
            problem = narrowed(problem, self._tol)
        if self._last is not None:
            solve, result = self._last
            state = self._predicted(solve.state_for(problem), problem, result.strength, strength)
            if method.name == "dual":  # it may need fewer iterations than a first check waits for
                wait = min(max(result.n_iter - 1, 4), method.first_check)
                method = method._replace(first_check=wait)
        answer = Answer(self._graph, self._signal, self._readings, strength, method.name, self._tol)
        solve = Solve(problem, method, state)
        self._last = solve, answer.found_by(solve, self._max_iter, None)
        return self._last[1]

    def _predicted(
        self, state: State | None, problem: Problem, last: float, strength: float
    ) -> State | None:
        """Move the state of the answer at the strength `last` to where it should be now."""
        before, self._before = self._before, None
        if state is None:
            return None
        self._before = latest = _Point(last, problem.to_user(state.x.copy()), state.flow.copy())
        if before is not None:
            ahead = min((strength - last) / (last - before.strength), _FURTHEST)
            state.x[:] = state.ahead[:] = problem.to_standard(
                latest.x + ahead * (latest.x - before.x)
            )
            reached = last + ahead * (last - before.strength)
            state.flow[:] += (ahead * before.strength / reached) * (latest.flow - before.flow)
        return state
