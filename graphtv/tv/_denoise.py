"""`denoise`: from the user's arguments to a solver, and from its answer to a `Result`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import _checks, _progress
from graphtv._errors import ConvergenceWarning, warn
from graphtv._result import Result
from graphtv.graph import Graph
from graphtv.tv._balls import Balls
from graphtv.tv._penalties import DCTV, Penalty
from graphtv.tv._problem import Problem, pose
from graphtv.tv._readings import Readings, read
from graphtv.tv._solve import Check, Solve
from graphtv.tv._solvers._base import Solver
from graphtv.tv._solvers._choice import fastest, solver_named
from graphtv.tv._strength import choose_strength

DEFAULT_PENALTY = DCTV()


def denoise(
    graph: Graph,
    signal: ArrayLike,
    strength: float | Literal["auto"] = "auto",
    *,
    penalty: Penalty = DEFAULT_PENALTY,
    solver: str | Solver = "auto",
    tol: float = 1e-3,
    max_iter: int = 100_000,
    confidence: ArrayLike | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    l1: ArrayLike = 0.0,
    warm_start: Result | ArrayLike | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    rng: int | np.random.Generator | None = 0,
) -> Result:
    """Denoise a signal on a graph, keeping its edges sharp.

    Minimises ``penalty(D x) + sum_i confidence_i * |x_i - signal_i|² / (2 * strength)``, and stops
    when a duality gap proves that the objective is within `tol` of its least value.

    Parameters
    ----------
    graph : Graph
    signal : array_like, shape (n_nodes,) or (n_nodes, channels)
        On a grid it may also have the grid's shape, with or without a last axis of channels.
        Channels are coupled by the Euclidean norm. NaN is missing, and is filled from its
        neighbours. float32 stays float32, and everything else becomes float64.
    strength : float or "auto"
        More is smoother. It is in the signal's units, and usually near the noise's standard
        deviation. "auto" estimates the noise, then minimises Stein's unbiased estimate of the
        error. At 0 the readings are kept, and only gaps are filled.
    penalty : DCTV, IsotropicTV, AnisotropicTV, MaxTV or SquaresTV
    solver : {"auto", "dual", "ppxa", "msfbf", "chains", "squares", "cuts"} or solver object
        All solve the same problem, or say why they cannot. "auto" picks the fastest. The last
        three are for `AnisotropicTV` on one channel: `Chains` and `Squares` on grids, and "cuts",
        which is exact, on any graph.
    tol : float
        The relative duality gap at which to stop. float32 reaches about 1e-6, float64 1e-13.
    max_iter : int
        Stopping here, short of `tol`, gives a `ConvergenceWarning`.
    confidence : array_like, optional
        The inverse variance of each reading, up to a common factor: one number, one a node, or
        one for each entry of the signal. 0 means missing.
    bounds : (lower, upper), optional
        Each is None, or shaped like `confidence`, and is rounded to the signal's dtype. Equal
        bounds pin a node.
    l1 : array_like
        Adds ``sum(l1 * |x|)`` over all entries, which draws them to zero by ``strength * l1``, as
        in the fused lasso. Non-negative, and shaped like `confidence`.
    warm_start : Result or array_like, optional
        The answer to a similar problem on the same graph.
    callback : callable, optional
        Receives a `Result` each time that the gap is computed. Returning True stops the solver.
    progress : bool
        Show a progress bar on standard error.
    rng : int or numpy.random.Generator
        Seeds the random probes of ``strength="auto"``.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> import graphtv as gt
    >>> clean = np.repeat([0.0, 1.0], 500)
    >>> noisy = clean + 0.2 * np.random.default_rng(0).standard_normal(1000)
    >>> result = gt.denoise(gt.grid_graph((1000,)), noisy)
    >>> result.converged, bool(np.std(result.x - clean) < 0.03)
    (True, True)
    """
    check_objects(graph, penalty, callback)
    chosen = solver if isinstance(solver, Solver) else solver_named(solver)
    given = _checks.check_strength(strength)
    tol = _checks.check_positive(tol, "tol", allow_zero=True)
    max_iter = _checks.check_integer(max_iter, "max_iter")
    signal = _checks.as_real_array(signal, "signal")
    readings, balls = read(graph, signal, confidence, bounds, l1), penalty._denoising_balls(graph)
    start = None if warm_start is None else _read_warm_start(graph, warm_start, readings)
    if readings.unreachable is not None:
        warn(
            f"{readings.unreachable.any(axis=0).sum():,} of {graph.n_nodes:,} nodes have no path "
            "to a reading, and stay NaN; connect them to the rest of the graph to fill them"
        )

    with _progress.display(progress):
        if given is None:
            given = choose_strength(graph, readings, balls, np.random.default_rng(rng))
        strength = given
        if not graph.n_nodes or not (strength or readings.has_gaps or balls.imposes_order):
            name = chosen._name if chosen else "dual"
            return _Answer(graph, signal, readings, strength, name, tol).unsmoothed()
        if strength:
            problem = pose(graph, readings, strength, balls)
        else:
            problem = _pose_without_smoothing(graph, readings, balls, tol, max_iter)
        chosen = chosen or fastest(problem, tol)
        answer = _Answer(graph, signal, readings, strength, chosen._name, tol)
        solve = Solve(problem, chosen)
        if start is not None:
            solve.warm_start(*start)
        for check in solve.checks(tol, max_iter):
            if callback is not None:
                verdict = callback(answer.at(solve, check, snapshot=True))
                if verdict is True or verdict is np.True_:
                    return answer.at(solve, check)
    result = answer.at(solve, check)
    if not result.converged:
        _warn_not_converged(check, tol, solve.problem.data.dtype)
    return result


class _Answer:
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

    def at(self, solve: Solve, check: Check, *, snapshot: bool = False) -> Result:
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


def _pose_without_smoothing(
    graph: Graph, readings: Readings, balls: Balls, tol: float, max_iter: int
) -> Problem:
    """The limit as the strength falls to 0, in which any strength gives the same answer."""
    if balls.limits is not None and balls.imposes_order:
        # Only the order can still move a reading.
        walls = np.where(np.isinf(balls.limits), np.inf, 0)
        order = balls._replace(limits=walls)
        ordering = pose(graph, replace(readings, l1=None), readings.spread or 1.0, order)
        if not readings.has_gaps or (readings.l1 is None and (walls == balls.limits).all()):
            return ordering
        # The finite costs then choose among the ways to fill the gaps.
        solve = Solve(ordering, fastest(ordering, tol))
        *_, last = solve.checks(tol, max_iter)
        if last.certificate.gap > tol:
            return ordering  # which will say how far it got
        readings = replace(readings, values=solve.signal().astype(readings.values.dtype))
    return pose(graph, readings.pinned(), readings.spread or 1.0, balls)


def check_objects(graph: Any, penalty: Any, callback: Any) -> None:
    if not isinstance(graph, Graph):
        raise TypeError(
            f"graph is of type {type(graph).__name__}; pass a Graph, such as one from "
            "Graph.from_adjacency, Graph.from_networkx, Graph.from_pygsp or grid_graph"
        )
    if not isinstance(penalty, Penalty):
        raise TypeError(f"penalty is {penalty!r}; pass a penalty, such as graphtv.DCTV()")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; pass a function of one Result")


def _read_warm_start(
    graph: Graph, start: Any, readings: Readings
) -> tuple[NDArray, NDArray | None]:
    x, flow = (start.x, start.flow) if isinstance(start, Result) else (start, None)
    x = graph._as_columns(x, "warm_start").T
    if len(x) != len(readings.values) or (flow is not None and len(flow) != graph.n_edges):
        raise ValueError(
            "warm_start has other channels or edges than this problem; pass the answer to a "
            "problem of the same shape on the same graph"
        )
    x = np.where(np.isfinite(x), x, readings.values).clip(
        readings.hull[:, :1], readings.hull[:, 1:]
    )
    return x, None if flow is None else flow.reshape(graph.n_edges, len(x)).T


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
