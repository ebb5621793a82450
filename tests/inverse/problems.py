"""Small restoration problems, and their optimum by CVXPY."""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

import graphtv as gt
from graphtv.operators import Convolution, Decimation, Gradient, Mask
from tests.tv import oracle
from tests.tv.cases import irregular, noisy_step

SHAPE = (6, 4)
GRID, TORUS = gt.grid_graph(SHAPE), gt.grid_graph(SHAPE, periodic=True)
BOX = np.ones((3, 3)) / 9  # singular on this grid, with either kind of border
SKEW = np.array([[0.5, 0.2, 0], [0, 0.1, 0.2]])
KEEP = np.random.default_rng(5).random(SHAPE) < 0.6


def observe(graph, operator, variance=1.0, channels=None, seed=0):
    clean = noisy_step(graph, channels)
    seen = clean if operator is None else operator @ clean
    noise = 0.05 * np.random.default_rng(seed).standard_normal(seen.shape)
    return gt.Observation(seen + noise, operator, variance)


def _with_gaps():
    seen = observe(GRID, Convolution(BOX, SHAPE), channels=4)
    rng = np.random.default_rng(1)
    data = np.where(rng.random(seen.data.shape) < 0.3, np.nan, seen.data)
    return gt.Observation(data, seen.operator, rng.uniform(0.5, 2, SHAPE))


_WIDE = np.random.default_rng(2).standard_normal((14, 24)) / 4
PROBLEMS = {
    "reflected": (GRID, [observe(GRID, Convolution(BOX, SHAPE))]),
    "periodic": (TORUS, [observe(TORUS, Convolution(BOX, SHAPE, "periodic"), channels=4)]),
    "masked-skew": (GRID, [observe(GRID, Mask(KEEP) @ Convolution(SKEW, SHAPE))]),
    "mask": (GRID, [observe(GRID, Mask(KEEP), 0.5)]),
    "fusion": (GRID, [observe(GRID, Convolution(BOX, SHAPE), 0.1), observe(GRID, None, 4)]),
    "decimated": (GRID, [observe(GRID, Decimation(SHAPE, 2) @ Convolution(BOX, SHAPE))]),
    "blind-to-constants": (GRID, [observe(GRID, Gradient(SHAPE))]),
    "gaps": (GRID, [_with_gaps()]),
    "sparse": (irregular(), [observe(irregular(), sparse.coo_matrix(_WIDE * (_WIDE > 0)))]),
    "linear-operator": (irregular(), [observe(irregular(), aslinearoperator(_WIDE))]),
}


def whitened(graph, observations):
    """For each channel, the matrix and the data of the misfit ``|A x - b|² / 2``."""
    parts = []
    for seen in observations:
        matrix = np.eye(graph.n_nodes)
        if seen.operator is not None:
            matrix = (seen.operator @ matrix).reshape(-1, graph.n_nodes)
        data = seen.data.reshape(len(matrix), -1).astype(float)
        roots = np.reshape(seen.variance, (-1, 1)) ** -0.5 * ~np.isnan(data)
        pairs = zip(roots.T, np.nan_to_num(data).T, strict=True)
        parts.append([(root[:, None] * matrix, root * column) for root, column in pairs])
    return [
        (np.vstack([a for a, _ in channel]), np.hstack([b for _, b in channel]))
        for channel in zip(*parts, strict=True)
    ]


def misfit(graph, observations, x):
    channels = enumerate(whitened(graph, observations))
    return sum(cp.sum_squares(a @ x[:, c] - b) for c, (a, b) in channels) / 2


def variation(graph, penalty, x):
    return oracle.penalty_term(graph, penalty, oracle.gradient_matrix(graph) @ x)


def variable(graph, observations, x=None):
    if x is not None:
        return cp.Constant(np.reshape(x, (graph.n_nodes, -1)).astype(float))
    return cp.Variable((graph.n_nodes, len(whitened(graph, observations))))


def solve(objective, constraints=()):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of ending just short of these tolerances
        with suppress(cp.SolverError):  # it can fail at a point where many norms are almost 0
            return problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
        return cp.Problem(problem.objective, problem.constraints).solve(cp.CLARABEL)


def least(graph, observations, strength, penalty, null_space_weight=0.0, bounds=None, at=None):
    """The minimiser and the least value; or, `at` a signal, that signal and its value."""
    x = variable(graph, observations, at)
    total = misfit(graph, observations, x) / strength + variation(graph, penalty, x)
    for c, (matrix, _) in enumerate(whitened(graph, observations)):
        unseen = linalg.null_space(matrix, 1e-10)
        if null_space_weight and unseen.size:
            total += null_space_weight / 2 * cp.sum_squares(unseen.T @ x[:, c])
    limits = [] if bounds is None else [x >= bounds[0], x <= bounds[1]]
    value = solve(total, limits)
    return x.value, value
