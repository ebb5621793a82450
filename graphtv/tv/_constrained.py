"""`restore_constrained`: the best fit whose total variation is within a budget."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import _checks, _progress
from graphtv._result import Result
from graphtv.graph import Graph
from graphtv.splitting._loop import iterations, report, warn_stopped
from graphtv.tv._denoise import check_objects
from graphtv.tv._inverse._budget import Budget
from graphtv.tv._inverse._budgeted_run import BudgetedRun
from graphtv.tv._inverse._evidence import read_observations, read_start
from graphtv.tv._observation import Observation
from graphtv.tv._penalties import IsotropicTV, Penalty
from graphtv.tv._readings import read_bounds

_DEFAULT_PENALTY = IsotropicTV()


def restore_constrained(
    graph: Graph,
    observations: Observation | Iterable[Observation],
    budget: float,
    *,
    penalty: Penalty = _DEFAULT_PENALTY,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    reference: ArrayLike | None = None,
    solver: Literal["auto", "direct", "epigraphical"] = "auto",
    tol: float = 1e-3,
    max_iter: int = 50_000,
    warm_start: Result | ArrayLike | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
) -> Result:
    """Fit the observations as well as a bound on the total variation allows.

    Minimises ``sum_k |H_k x - data_k|² / (2 * variance_k)`` subject to ``penalty(D x) <= budget``
    (Chierchia et al., 2012). Wherever the solver stops, the answer is within the budget.

    Parameters
    ----------
    graph : Graph
    observations : Observation, or several
    budget : float
        0 or more; less is smoother.
    penalty : IsotropicTV, MaxTV or AnisotropicTV
        Without a Huber zone.
    bounds : (lower, upper), optional
        As in `denoise`, but some constant signal must lie between them.
    reference : array_like, optional
        A signal with the answer's channels. The budget is then a share of its variation, such
        as 0.7.
    solver : {"auto", "direct", "epigraphical"}
        Project onto the whole ℓ1,2 or ℓ1,∞ ball, or onto one epigraph a node and a half-space.
        "auto" is the faster of the two for the penalty.
    tol, max_iter, warm_start, callback, progress
        As in `restore`.

    Returns
    -------
    Result
        Its `strength` estimates the one at which `restore` gives the same answer.

    Examples
    --------
    >>> import graphtv as gt
    >>> seen, path = gt.Observation([0, 0, 9]), gt.grid_graph((3,))
    >>> gt.restore_constrained(path, seen, 3, penalty=gt.IsotropicTV("out"), tol=1e-9).x.round(2)
    array([2., 2., 5.])
    """
    check_objects(graph, penalty, callback)
    amount = _checks.check_positive(budget, "budget", allow_zero=True)
    _checks.check_choice(solver, "solver", ("auto", "direct", "epigraphical"))
    tol = _checks.check_positive(tol, "tol", allow_zero=True)
    max_iter = _checks.check_integer(max_iter, "max_iter", minimum=1)
    evidence = read_observations(graph, observations)
    x, _ = read_start(graph, evidence, warm_start)
    limits = None if bounds is None else read_bounds(graph, bounds, x)
    whole = None if reference is None else _read_reference(graph, reference, channels=len(x))
    allowance = Budget(graph, penalty, amount, whole, limits, evidence.dtype)
    if solver == "auto":
        solver = "direct" if allowance.norm == 2 else "epigraphical"
    evidence.warn_if_unreachable()

    with _progress.display(progress):
        run = BudgetedRun(evidence, allowance, x.astype(np.float64), solver)
        measure, next_check = "gap" if run.has_gap else "residual", 10
        for n_iter in iterations(run.method, max_iter):
            if n_iter < min(next_check, max_iter):
                continue
            next_check = n_iter + min(math.ceil(n_iter / 8) + 10, 100)
            result, error = run.assess(n_iter, tol)
            report(measure, error, tol)
            if (callback is not None and _checks.is_stop(callback(result))) or result.converged:
                return result
    warn_stopped(n_iter, measure, error, tol)
    return result


def _read_reference(graph: Graph, reference: ArrayLike, channels: int) -> NDArray[np.float64]:
    """One row a channel."""
    rows = graph._as_columns(reference, "reference").astype(np.float64).T
    _checks.check_finite(rows.T.reshape(np.shape(reference)), "reference")
    if len(rows) != channels:
        raise ValueError(
            f"reference has {len(rows)} channels but the observations have {channels}; "
            "pass a signal with the answer's shape"
        )
    return rows
