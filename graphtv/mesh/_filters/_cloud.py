"""Denoising a point cloud: a smooth estimate, a sharp one by DCTV on its normals, and a blend."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv import _progress
from graphtv._result import Result
from graphtv._risk import random_signs, risk, trace
from graphtv.graph import Graph
from graphtv.mesh._filters._quadrics import smooth_estimate
from graphtv.mesh._filters._safeguards import within_reach
from graphtv.mesh._noise import Noise, persistence
from graphtv.mesh._shapes._cloud import PATCH, Cloud
from graphtv.mesh._shapes._patches import planes
from graphtv.mesh._shapes._vectors import along, dot, length, unit
from graphtv.tv import Accuracy, Rounds

_STRENGTH = 0.5  # times the noise
_CREASE = 0.25  # the distance between normals' projectors at which a link's weight falls to 1/e
_TETHERS = (16.0, 4.0, 1.0, 0.25, 0.06)
_THICK = 0.3  # noise above this, in spacings, decides who is whose neighbour
_PRICE, _MARGIN = 3, 0.3  # of a degree of freedom; and a decisive difference of risk
_NORMALS_FREEDOM = 0.05  # what the sharp estimate owes to the noise through its normals
_NEAR = 4  # spacings, within which a stray point belongs to the surface


def denoise_cloud(
    cloud: Cloud, pinned: NDArray[np.bool_], noise: Noise, accuracy: Accuracy
) -> tuple[NDArray, Result]:
    """Each region takes the estimate with the less estimated risk, by Mallows' Cp."""
    points, size = cloud.points, noise.size * persistence(noise)
    with _progress.stage("Smoothing"):
        smooth = smooth_estimate(cloud, size)
        moves = smooth.moves * ~pinned[:, None]
        pilot = Cloud(points + moves, None if size > _THICK else cloud.patches)
    with _progress.stage("Finding creases"):
        normals, weights, result = _sharp_normals(pilot, _STRENGTH * size, accuracy)
        problem = points, pilot.edges, normals, weights, pinned, size
        heights, freedom = _progress.interruptibly(_fit_points, *problem, size=len(points))
    lead = (dot(moves, moves) - heights**2) / size**2
    lead += _PRICE * (smooth.freedoms - freedom - _NORMALS_FREEDOM)
    overall = lead[~pinned].mean()
    for _ in range(4):
        lead = lead[pilot.patches].mean(axis=1)
    share = 0.5 + 0.5 * np.tanh((lead + 0.3 * overall) / _MARGIN)
    moves += share[:, None] * (heights[:, None] * normals - moves)
    return within_reach(points, points + moves, size), result


def onto_surface(strays: NDArray, cloud: Cloud) -> NDArray:
    """Move the stray points that are near the cloud onto the plane of its nearest points."""
    patches = cloud.nearest(strays, PATCH)
    normals, middles, _ = planes(cloud.points, patches)
    is_near = length(strays - middles) < _NEAR * cloud.spacings[patches].mean(axis=1)
    return strays - along(strays - middles, normals) * is_near[:, None]


def _sharp_normals(
    cloud: Cloud, strength: float, accuracy: Accuracy
) -> tuple[NDArray, NDArray, Result]:
    """The normals, and each link's weight. Normals have no sign, so DCTV works on ``n nᵀ``."""
    normals, (first, second) = planes(cloud.points, cloud.patches).normals, cloud.edges.T
    rows, columns = np.triu_indices(3)
    scales = np.where(rows == columns, 1, 2**0.5)  # so that lengths are Frobenius norms
    projectors = (normals[:, rows] * normals[:, columns] * scales).astype(np.float32)
    graph = Graph(cloud.edges, n_nodes=len(normals))
    result = Rounds(graph).denoise(projectors, None, strength, accuracy)
    matrices = np.empty((len(normals), 3, 3))
    matrices[:, rows, columns] = matrices[:, columns, rows] = result.x / scales
    for _ in range(3):  # power iteration, from nearby
        normals = unit(dot(matrices, normals[:, None]))
    return normals, np.exp(-((length(result.x[first] - result.x[second]) / _CREASE) ** 2)), result


def _fit_points(
    points: NDArray,
    edges: NDArray,
    normals: NDArray,
    weights: NDArray,
    pinned: NDArray,
    noise: float,
) -> tuple[NDArray, float]:
    """The moves along the normals that make each link square to the mean of its two normals.

    That holds on any sphere, so curved parts do not shrink. The tether to the measured positions
    is the one with the least estimated risk. Also returns its degrees of freedom a free point.
    """
    from scipy.sparse.linalg import cg

    first, second = edges.T
    sides = np.where(dot(normals[first], normals[second]) < 0, -1, 1)[:, None]
    means = unit(normals[first] + sides * normals[second]) * np.sqrt(weights)[:, None]
    slopes = np.column_stack([-dot(means, normals[first]), dot(means, normals[second])])
    parts = (slopes * ~pinned[edges]).ravel(), edges.flatten(), np.arange(0, slopes.size + 1, 2)
    rises = sparse.csr_array(parts, (len(first), len(points)))
    system = (rises.T @ rises).tocsr()
    right_side = rises.T @ dot(means, points[first] - points[second])
    signs = random_signs(np.random.default_rng(0), len(points)) * (1.0 - pinned)
    best, best_freedom, least = np.zeros(len(points)), 0.0, np.inf
    for tether in _TETHERS:
        tethered = system + tether * sparse.eye_array(len(points))
        moves = cg(tethered, right_side, best, rtol=1e-3, maxiter=200)[0]
        freedom = tether * trace(signs, cg(tethered, signs, rtol=1e-2, maxiter=200)[0])
        estimate = risk(moves @ moves / noise**2, freedom)
        if estimate > least:
            break
        best, best_freedom, least = moves, freedom, estimate
    return best, best_freedom / np.count_nonzero(~pinned)
