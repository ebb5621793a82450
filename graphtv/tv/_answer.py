"""From a solver's state to a `Result`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks
from graphtv._errors import ConvergenceWarning, warn
from graphtv._result import Result
from graphtv.graph import Graph
from graphtv.tv._readings import Readings
from graphtv.tv._solve import Check, Solve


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
        is_scalar = signal.shape in ((graph.n_nodes,), graph._signal_shape)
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
        for check in solve.checks(self._tol, max_iter):
            if callback is not None and _checks.is_stop(
                callback(self._at(solve, check, snapshot=True))
            ):
                return self._at(solve, check)
        result = self._at(solve, check)
        if not result.converged:
            _warn_not_converged(check, self._tol, solve.problem.data.dtype)
        return result

    def _at(self, solve: Solve, check: Check, *, snapshot: bool = False) -> Result:
        problem, certificate, error_bound = solve.problem, check.certificate, None
        if not self._readings.has_gaps:
            least_trust = 1.0 if problem.confidence is None else problem.confidence.min()
            norm = certificate.error_norm(problem.strength) * problem.unit
            # The answer is rounded once more on its way out.
            rounding = np.finfo(self._dtype).eps * np.abs(self._readings.hull).max()
            error_bound = float(norm / math.sqrt(least_trust * problem.data.size) + rounding)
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


def _warn_not_converged(check: Check, tol: float, dtype: np.dtype) -> None:
    remedy = "raise max_iter or tol"
    if check.at_precision_limit:
        remedy = f"{dtype} can prove no more, so raise tol"
        remedy += " or pass a float64 signal" * (dtype == np.float32)
    warn(
        f"stopped after {check.n_iter:,} iterations with a gap of {check.certificate.gap:.2g}, "
        f"above tol={tol:g}; {remedy}",
        ConvergenceWarning,
    )
