"""Choosing the strength that minimises Stein's unbiased estimate of the error (SURE)."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from graphtv import _progress
from graphtv._risk import NUDGE, random_signs, risk, trace
from graphtv.graph import Graph, is_weighted
from graphtv.tv._model._balls import Balls
from graphtv.tv._model._problem import pose
from graphtv.tv._model._readings import Readings
from graphtv.tv._solvers._choice import fastest
from graphtv.tv._solvers._dual import Dual
from graphtv.tv._solvers._solve import Solve
from graphtv.tv._tuning._noise import estimate_noise

_TOL, _MAX_ITER = 2e-3, 2000  # trial solves need only rank the strengths
_PROBE_ENTRIES, _MOST_PROBES = 8000, 8
_MOST_DOUBLINGS = 12


def choose_strength(
    graph: Graph,
    readings: Readings,
    balls: Balls,
    rng: np.random.Generator,
    noise: float | None = None,
) -> float:
    """The best strength for white noise of the given level, or of the estimated one."""
    with _progress.stage("Choosing the strength"):
        if noise is None:
            noise = estimate_noise(graph, readings, rng) if graph.n_edges else 0.0
        move = move_per_strength(graph, balls)
        confidence = 1.0
        if readings.confidence is not None:
            confidence = float(np.median(readings.confidence[readings.confidence > 0]))
        deviation = noise / math.sqrt(confidence)
        rounding = np.finfo(readings.values.dtype).eps * np.abs(readings.value_range).max()
        if not (deviation > rounding and move):
            return 0.0
        guess = 1.5 * deviation * confidence * math.sqrt(len(readings.values)) / move
        estimate = _risk_estimator(graph, readings, balls, noise, rng)
        return guess * 2.0 ** _least(lambda doublings: estimate(guess * 2.0**doublings))


def move_per_strength(graph: Graph, balls: Balls) -> float:
    """Roughly how far unit strength can move a node that stands out from its neighbours."""
    if not graph.n_edges:
        return 0.0
    degree = max(2 * graph.n_edges / graph.n_nodes, 1.0)
    root = 1.0 if not is_weighted(graph) else float(np.sqrt(graph.weights).mean())
    radius = 1.0 if balls.radii is None else float(balls.radii.mean())
    if balls.limits is not None:
        finite = balls.limits[np.isfinite(balls.limits)]
        radius = float(finite.mean()) if finite.size else 0.0
    flows = {"shared": 1.0, "first": math.sqrt(2), "squares": math.sqrt(2), "each": 2.0}[
        balls.owners
    ]
    return root * radius * flows * degree ** (1 - 1 / balls.norm)


def _risk_estimator(
    graph: Graph, readings: Readings, balls: Balls, noise: float, rng: np.random.Generator
) -> Callable[[float], float]:
    """SURE as a function of the strength, in units of the noise's variance, up to a constant.

    Every strength gets the same nudges.
    """
    values = readings.values
    confidence = np.broadcast_to(
        1.0 if readings.confidence is None else readings.confidence, values.shape
    )
    count = int(np.count_nonzero(confidence))
    precision = np.sqrt(confidence, dtype=values.dtype) / values.dtype.type(noise)
    n_probes = min(-(-_PROBE_ENTRIES // count), _MOST_PROBES)
    signs = random_signs(rng, (n_probes, *values.shape), np.int8)
    nudges = np.divide(
        signs, precision / NUDGE, np.zeros(signs.shape, values.dtype), where=confidence > 0
    )
    nudged = [
        Readings.of(values + nudge, readings.confidence, readings.bounds, l1=readings.l1)
        for nudge in nudges
    ]

    def estimate(strength: float) -> float:
        problem = pose(graph, readings, strength, balls)
        # The nudged solves must repeat this one step for step, which a direct method cannot.
        solver = fastest(problem, _TOL) if balls.owners == "squares" else Dual()
        solve = Solve(problem, solver)
        last = solve.run(_TOL, _MAX_ITER)
        x = solve.signal()
        freedom = 0.0
        for sign, other in zip(signs, nudged, strict=True):
            solve = Solve(pose(graph, other, strength, balls), solver)
            solve.run(0, last.n_iter)
            freedom += trace(sign, (solve.signal() - x) * precision) / NUDGE
        misfit = np.sum(((x - values) * precision) ** 2, dtype=np.float64)
        return float(risk(misfit, freedom / n_probes)) / count

    return estimate


def _least(function: Callable[[float], float]) -> float:
    """Walk downhill from 0 in whole steps, then refine by half steps and a parabola."""
    at = cache(function)
    best = 0.0
    direction = 1 if at(1.0) < at(0.0) else -1
    while abs(best) < _MOST_DOUBLINGS and at(best + direction) < at(best) - 1e-4:
        best += direction
    best = min(best, best - 0.5, key=at)  # the risk rises faster below its minimum than above
    left, middle, right = at(best - 0.5), at(best), at(best + 0.5)
    curvature = left - 2 * middle + right
    offset = (left - right) / (2 * curvature) if curvature > 0 else 0.0
    return best + 0.5 * min(max(offset, -1.0), 1.0)
