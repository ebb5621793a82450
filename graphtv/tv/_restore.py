"""`restore`: total variation under any linear observations."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import _checks, _progress
from graphtv._result import Result
from graphtv.graph import Graph
from graphtv.operators._spectrum import Entries
from graphtv.splitting._loop import warn_stopped
from graphtv.tv._denoise import DEFAULT_PENALTY, check_objects, denoise
from graphtv.tv._inverse._alternation import Alternation
from graphtv.tv._inverse._evidence import Evidence, read_observations, read_start
from graphtv.tv._inverse._solve import InverseSolve, InverseSolver, solve_in_stages
from graphtv.tv._observation import Observation
from graphtv.tv._penalties import Penalty
from graphtv.tv._readings import read_bounds
from graphtv.tv._solve import Check
from graphtv.tv._solvers._msfbf import MSFBF
from graphtv.tv._solvers._ppxa import PPXA

_SOLVERS: dict[str, InverseSolver] = {"auto": Alternation(), "ppxa": PPXA(), "msfbf": MSFBF()}


def restore(
    graph: Graph,
    observations: Observation | Iterable[Observation],
    strength: float,
    *,
    penalty: Penalty = DEFAULT_PENALTY,
    solver: Literal["auto", "ppxa", "msfbf"] | PPXA = "auto",
    tol: float = 1e-3,
    max_iter: int = 50_000,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    null_space_weight: float = 0.0,
    warm_start: Result | ArrayLike | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Recover a signal on a graph from blurred, partial or mixed observations.

    Minimises ``penalty(D x) + sum_k |H_k x - data_k|² / (2 * strength * variance_k)``: problem 2.7
    of Couprie et al. (2013).

    Parameters
    ----------
    graph : Graph
    observations : Observation, or several
    strength : float
        Above 0; more is smoother. If the variances are the true ones, start from 1 over the
        signal's typical difference along an edge.
    penalty : DCTV, IsotropicTV, AnisotropicTV or MaxTV
    solver : {"auto", "ppxa", "msfbf"} or PPXA
        All solve the same problem. "auto" is the fastest. PPXA takes no `bounds`.
    tol : float
        The relative duality gap at which to stop. There is one on a `grid_graph`, on a graph of
        up to 5,000 nodes and 32 components, and where the operators only pick entries or are
        well-conditioned convolutions. Elsewhere ``result.gap`` is None, and `tol` applies to the
        relative residual of the optimality conditions.
    max_iter : int
        Stopping here, short of `tol`, gives a `ConvergenceWarning`.
    bounds : (lower, upper), optional
        As in `denoise`.
    null_space_weight : float
        Adds ``null_space_weight * |K x|² / 2``, where ``K`` projects onto the signals that no
        observation sees (the paper's η). That pulls them towards 0, and makes the minimiser
        unique. It is slow for large operators that are neither convolutions nor masks.
    warm_start, callback, progress
        As in `denoise`.

    Returns
    -------
    Result
        `x` has the shape of the graph's signals, or is flat if data of that size were. It is
        float32 if all the data are.

    Examples
    --------
    >>> import numpy as np
    >>> import graphtv as gt
    >>> steps = np.repeat([0.0, 4.0, 1.0], 4)
    >>> blur = gt.operators.Convolution([1 / 3] * 3, (12,))
    >>> result = gt.restore(gt.grid_graph((12,)), gt.Observation(blur @ steps, blur), 0.001)
    >>> np.abs(result.x).round(1)
    array([0., 0., 0., 0., 4., 4., 4., 4., 1., 1., 1., 1.])
    """
    check_objects(graph, penalty, callback)
    if not isinstance(solver, PPXA):
        _checks.check_choice(solver, "solver", _SOLVERS)
    strength = _checks.check_positive(strength, "strength")
    tol = _checks.check_positive(tol, "tol", allow_zero=True)
    max_iter = _checks.check_integer(max_iter, "max_iter")
    ridge = _checks.check_positive(null_space_weight, "null_space_weight", allow_zero=True)
    evidence, balls = read_observations(graph, observations), penalty._balls(graph)
    if ridge:
        misfit = evidence.misfit.with_null_space(ridge * strength)
        evidence = replace(evidence, misfit=misfit, unreachable=np.zeros(1, bool))

    basis, values, exact = evidence.misfit.spectrum
    if exact and basis == Entries():  # each observation reads single nodes
        signal, confidence = _as_readings(evidence, values)
        return denoise(
            graph,
            signal,
            strength,
            penalty=penalty,
            solver=solver,
            tol=tol,
            max_iter=max_iter,
            confidence=confidence,
            bounds=bounds,
            warm_start=warm_start,
            callback=callback,
            progress=progress,
        )

    x, flow = read_start(graph, evidence, warm_start)
    limits = None if bounds is None else read_bounds(graph, bounds, x)
    x = x if limits is None else x.clip(*limits)
    evidence.warn_if_unreachable()
    method = solver if isinstance(solver, PPXA) else _SOLVERS[solver]
    result_at = partial(_result, evidence, strength, method._name, tol)
    with _progress.display(progress):
        for solve, check in solve_in_stages(
            graph, balls, evidence.misfit, strength, method, (x, flow), limits, tol, max_iter
        ):
            if callback is not None and _checks.is_stop(
                callback(result := result_at(solve, check))
            ):
                return result
    result = result_at(solve, check)
    if not result.converged:
        remedy = "max_iter or tol"
        if check.at_precision_limit:
            remedy = "tol" + ", or pass float64 data" * (evidence.dtype == np.float32)
        measure = "residual" if result.gap is None else "gap"
        warn_stopped(check.n_iter, measure, check.certificate.gap, tol, f"raise {remedy}")
    return result


def _as_readings(evidence: Evidence, curvatures: NDArray) -> tuple[NDArray, NDArray | None]:
    """Observations of single nodes add up to one reading a node, with a confidence."""
    pull = evidence.misfit.pull
    signal = np.divide(pull, curvatures, np.full_like(pull, np.nan), where=curvatures > 0)
    confidence = curvatures.T if curvatures.ndim or curvatures != 1 else None
    return signal.T.reshape(evidence.shape), confidence


def _result(
    evidence: Evidence, strength: float, solver: str, tol: float, solve: InverseSolve, check: Check
) -> Result:
    x, flow, gap = solve.signal(), solve.flow_getter(snapshot=True), check.certificate.gap
    bound = solve.error_bound(check.certificate)
    rounding = 16 * np.finfo(evidence.dtype).eps * float(np.abs(x).max())
    dtype, channels = evidence.dtype, evidence.channels
    return Result(
        x=evidence.present(x),
        strength=strength,
        converged=gap <= tol,
        n_iter=check.n_iter,
        solver=solver,
        gap=gap if solve.certifier.dual.exists else None,
        error_bound=None if bound is None else float(bound + rounding),
        _flow=lambda: np.ascontiguousarray(flow().T, dtype).reshape(-1, *channels),
    )
