"""Solvers by name, and the rules of ``solver="auto"``. benchmarks/fast_prox.py measures them."""

import math
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks
from graphtv.graph import Graph, grid_of
from graphtv.tv._model._problem import Problem
from graphtv.tv._solvers._base import Solver, method_of
from graphtv.tv._solvers._composed import composition_objection

# Each is imported only when asked for, since some load much of SciPy.
_CLASSES = {
    "dual": "Dual",
    "ppxa": "PPXA",
    "msfbf": "MSFBF",
    "chains": "Chains",
    "squares": "Squares",
    "cuts": "Cuts",
}
_SAMPLED_EDGES = 4096
_LARGE = 100_000  # entries; with fewer, a second set of kernels would not repay its compiling


def solver_named(name: Any) -> Solver | None:
    """None stands for "auto", which must wait for the problem."""
    return (
        None if checks.check_choice(name, "solver", ("auto", *_CLASSES)) == "auto" else _make(name)
    )


def fastest(problem: Problem, tol: float) -> Solver:
    if problem.balls.owners == "squares":
        return _make("squares")
    if composition_objection(problem) is None:
        for solver in map(_make, _ranking(problem, tol)):
            if method_of(solver).objection(problem) is None:
                return solver
    return _make("dual")


def _ranking(problem: Problem, tol: float) -> list[str]:
    """The solvers of anisotropic TV, by their expected time in iterations of the dual solver."""
    graph = problem.graph
    is_path = graph.n_edges == graph.n_nodes - 1 and _most_neighbors(graph) <= 2
    if is_path or problem.balls.imposes_order:
        return ["chains", "cuts"] if graph.n_edges < graph.n_nodes else ["cuts"]
    # However light the smoothing, readings must reach across the gaps between them.
    sparseness = 0.0 if problem.confidence is None else 1 / np.mean(problem.confidence > 0) - 1
    count = 32 * max(_smoothing(problem), sparseness) * (1e-3 / max(tol, 1e-16)) ** 0.27
    times = {
        "squares": 20 + count / 4,
        "dual": count,
        "chains": 60 + 15 * math.sqrt(count),
        "cuts": 200 if grid_of(graph) is None else 900,
    }
    return sorted(times, key=times.__getitem__)


def _most_neighbors(graph: Graph) -> int:
    return 2 if grid_of(graph) else int(np.bincount(graph.edges.ravel()).max(initial=0))


def narrowed(problem: Problem, tol: float, size: int = 0) -> Problem:
    """A large, plain problem in float32, which is twice as fast, if `tol` leaves ample room.

    A sample gives the `size` of the whole, so that both use the same kernels.
    """
    data, balls = problem.data, problem.balls
    extras = problem.confidence, problem.bounds, problem.l1, balls.radii, balls.limits
    is_plain = all(extra is None for extra in extras) and not (balls.huber or problem.shift.any())
    if (
        data.dtype == np.float32
        or max(size, data.size) < _LARGE
        or not is_plain
        or not problem.graph.n_edges
    ):
        return problem
    rounding = 2.0**-24 * float(np.abs(problem.value_range).max())
    cost = min(np.median(_sampled_edges(problem)[0]), 1) ** 2 / 8  # of a node, at the least
    if not 0 < 3 * rounding < cost * min(tol, 0.01):
        return problem
    return replace(
        problem,
        data=data.astype(np.float32),
        value_range=problem.value_range + rounding * np.array([-1, 1]),
        rounding=rounding * math.sqrt(data.size),
    )


def _smoothing(problem: Problem) -> float:
    """How far a node's edges can move it, in typical differences between neighbours."""
    graph = problem.graph
    if not graph.n_edges:
        return 0.0
    differences, root = _sampled_edges(problem)
    difference = max(float(differences.mean()), 1e-100)
    return problem.strength * root * graph.n_edges / graph.n_nodes / difference


def _sampled_edges(problem: Problem) -> tuple[NDArray, float]:
    """The first channel's differences along some edges, and the mean root of their weights."""
    graph, data = problem.graph, problem.data[0]
    rng, root = np.random.default_rng(0), 1.0
    if grid_of(graph) is None:
        sample = rng.integers(graph.n_edges, size=_SAMPLED_EDGES)
        firsts, seconds = graph.edges[sample].T
        root = np.sqrt(graph.weights[sample]).mean() / problem.layout.root_unit
    else:
        firsts = rng.integers(graph.n_nodes, size=_SAMPLED_EDGES)
        seconds = firsts - 1
    return np.abs(data[firsts] - data[seconds]), root


def _make(name: str) -> Solver:
    return getattr(import_module(f"graphtv.tv._solvers._{name}"), _CLASSES[name])()
