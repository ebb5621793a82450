"""A restoration problem, at the standard scale of the denoising solvers."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from graphtv.graph import Graph
from graphtv.operators import Quadratic
from graphtv.tv.engine import Balls, Problem, Readings, move_per_strength, pose


def natural_strength(graph: Graph, balls: Balls, x: NDArray) -> float:
    """One that moves a node by a fair share of the signal's contrast: a good proximal step."""
    size = float(np.abs(x).max()) or 1.0
    contrast = size * float(np.sqrt((x / size).var(axis=1).sum()))
    return (contrast if contrast > 1e-12 * size else size) / (move_per_strength(graph, balls) or 1)


def pose_penalty(
    graph: Graph, balls: Balls, x: NDArray, scale: float, bounds: tuple[NDArray, NDArray] | None
) -> Problem:
    """Denoising `x` at about the strength `scale`, posed so that other data may take its place."""
    reach = max(float(np.abs(x).max()), scale)
    # A range around zero rules out a shift, and the bounds are not cut down to it.
    value_range = np.tile([-reach, reach], (len(x), 1))
    problem = pose(graph, Readings(x, None, None, None, value_range), scale, balls)
    if bounds is None:
        return problem
    return replace(problem, bounds=(problem.to_standard(bounds[0]), problem.to_standard(bounds[1])))


def pose_misfit(problem: Problem, misfit: Quadratic, strength: float) -> Quadratic:
    """``misfit / strength``, in the units of `problem`."""
    factor = problem.unit / (strength * problem.layout.root_unit * problem.flow_unit)
    return misfit.rescaled(np.result_type(misfit.rhs, problem.data), problem.unit, factor)
