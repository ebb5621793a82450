"""From a solver's state to a `Result`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._result import Result
from graphtv._stopping import Status, run_until
from graphtv.graph import Graph, signal_shape
from graphtv.tv._model._readings import Readings
from graphtv.tv._solvers._solve import Check, Solve


class Answer:
    """Puts what a solver has found into the user's shapes and units."""

    def __init__(
        self,
        graph: Graph,
        signal: NDArray,
        readings: Readings,
        strength: float,
        solver: str,
        tol: float,
    ) -> None:
        self._graph, self._readings, self._tol = graph, readings, tol
        self._shape, self._dtype = signal.shape, signal.dtype
        is_scalar = signal.shape in ((graph.n_nodes,), signal_shape(graph))
        self._flow_shape = (graph.n_edges,) if is_scalar else (graph.n_edges, signal.shape[-1])
        self._strength, self._solver = strength, solver

    def unsmoothed(self) -> Result:
        values, bounds = self._readings.values, self._readings.bounds
        x = values.copy() if bounds is None else values.clip(*bounds)
        return self._result(x, 0, 0.0, 0.0, lambda: np.zeros((len(x), self._graph.n_edges)))

    def found_by(
        self, solve: Solve, max_iter: int, callback: Callable[[Result], Any] | None
    ) -> Result:
        """Iterate until the tolerance is met, or `callback` says to stop."""

        def status(check: Check) -> Status[Result]:
            answer = partial(self._at, solve, check, snapshot=callback is not None)
            remedy = remedy_for(check, solve.problem.data.dtype, "a float64 signal")
            return Status(check.n_iter, check.certificate.gap, answer, remedy=remedy)

        return run_until(map(status, solve.checks(self._tol, max_iter)), self._tol, callback)

    def _at(self, solve: Solve, check: Check, *, snapshot: bool) -> Result:
        problem, certificate, error_bound = solve.problem, check.certificate, None
        if not self._readings.has_gaps:
            least_confidence = 1.0 if problem.confidence is None else problem.confidence.min()
            norm = certificate.error_norm(problem.strength) * problem.unit
            # The answer is rounded once more on its way out.
            rounding = np.finfo(self._dtype).eps * np.abs(self._readings.value_range).max()
            error_bound = float(norm / math.sqrt(least_confidence * problem.data.size) + rounding)
        flow = solve.flow_getter(snapshot=snapshot)
        return self._result(solve.signal(), check.n_iter, certificate.gap, error_bound, flow)

    def _result(
        self, x: NDArray, n_iter: int, gap: float, bound: float | None, flow: Callable[[], NDArray]
    ) -> Result:
        if self._readings.unreachable is not None:
            x[self._readings.unreachable] = np.nan
        dtype, flow_shape = self._dtype, self._flow_shape
        return Result(
            x=np.ascontiguousarray(x.T, dtype).reshape(self._shape),
            strength=self._strength,
            converged=gap <= self._tol,
            n_iter=n_iter,
            solver=self._solver,
            gap=gap,
            error_bound=bound,
            _flow=lambda: np.ascontiguousarray(flow().T, dtype).reshape(flow_shape),
        )


def remedy_for(check: Check, dtype: np.dtype, wider: str) -> str:
    """What to do if a solve ends at this check. `wider` names the input in float64."""
    if not check.at_precision_limit:
        return "raise max_iter or tol"
    return f"{dtype} can prove no more, so raise tol" + f" or pass {wider}" * (dtype == np.float32)
