"""Coordinates that were rounded: marching cubes of a mask, and depth in whole steps."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._shapes._patches import sample
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._triangles import unit_normals
from graphtv.mesh._shapes._vectors import dot, unit

_SAMPLE = 6000  # faces
_PRECISION = 0.005  # edge lengths; a file's decimals may move a vertex off its level by this much
_LEAST_STEP = 0.03  # a finer one is only the file's decimals
_FEWEST_LEVELS = 5
_CUBE_FACETS = 8  # marching cubes makes at least 13 directions, and a subdivided polyhedron fewer


class Rounding(NamedTuple):
    """Three axes for a mask, and one for depth."""

    axes: NDArray
    steps: NDArray


def find_rounding(
    surface: Surface, points: NDArray, file_axes: NDArray, is_free: NDArray, roughness: float | None
) -> Rounding | None:
    """Look for evenly spaced levels along the `file_axes`, and across the common facets.

    `roughness` is the size of the finest detail; or None, if the user says that this is a mask.
    """
    faces = surface.faces[sample(np.flatnonzero(is_free[surface.faces[:, 0]]), _SAMPLE)]
    if not len(faces):
        return None
    normals, corners = unit_normals(points, faces), points[np.unique(faces)]
    facets = _common_directions(normals)
    axes = np.vstack([file_axes, facets])
    steps = np.array([_step(dot(corners, axis)) for axis in axes])
    axes, steps = axes[steps > 0], steps[steps > 0]
    if not len(axes):
        return None
    cosines = dot(normals, axes[:, None])
    # A camera sees every face from the front, where a model of stairs has upright risers.
    is_seen = np.maximum((cosines > 0.01).mean(axis=1), (cosines < -0.01).mean(axis=1)) > 0.9
    if is_seen.any() and roughness is not None:
        view = np.argmax(np.mean(cosines**2, axis=1) * is_seen)
        if depth := _depth(axes[view], steps[view], points[faces[:, 0]], normals, roughness):
            return depth
    if len(axes) < 3 or (len(facets) < _CUBE_FACETS and roughness is not None):
        return None
    # No face is larger than a voxel, and the diagonals of a lattice have levels too.
    voxels = np.array([np.ptp(dot(points[faces], axis), axis=1).max() for axis in axes])
    triples = np.array(list(combinations(range(len(axes)), 3)))
    volumes = voxels[triples].prod(axis=1) / np.abs(np.linalg.det(axes[triples])).clip(1e-9)
    best = triples[volumes.argmin()]
    if volumes.min() > 1e6 or (voxels[best] > 3.1 * steps[best]).any():
        return None
    return Rounding(axes[best], voxels[best])


def find_depth_steps(
    points: NDArray, normals: NDArray, file_axes: NDArray, thicknesses: NDArray
) -> Rounding | None:
    """For a point cloud, from some of its points and their patches' normals and thicknesses."""
    cosines = np.abs(dot(normals, file_axes[:, None]))
    if not cosines.size:
        return None
    view = np.mean(cosines**2, axis=1).argmax()
    step = _step(dot(points, file_axes[view]))
    is_seen = np.mean(cosines[view] > 0.1) > 0.95
    if not (step and is_seen):
        return None
    return _depth(file_axes[view], step, points, normals, np.median(thicknesses))


def _depth(
    axis: NDArray, step: float, places: NDArray, normals: NDArray, roughness: float
) -> Rounding | None:
    """A clean slope on a regular grid has levels too. Rounding makes it rough, or terraced."""
    facing = dot(normals, axis) ** 2
    error = float(step * np.sqrt(facing.mean() / 12))
    terraces = np.unique(np.rint(2 * dot(places[facing > 0.9999], axis) / step))
    if len(terraces) < _FEWEST_LEVELS and roughness < error / 3:
        return None
    return Rounding(axis[None], np.array([step]))


def _common_directions(normals: NDArray) -> NDArray:
    """The directions, up to their sign, that many faces have exactly."""
    normals = normals[normals.any(axis=1)].astype(np.float64)
    normals *= np.sign(dot(normals, np.array([0.81, 0.5, 0.31])))[:, None]
    cells = np.rint(300 * normals) @ [1, 1e3, 1e6]
    groups, counts = np.unique(cells, return_inverse=True, return_counts=True)[1:]
    common = [
        g for g in np.argsort(-counts, stable=True)[:20] if counts[g] > max(2, len(normals) / 500)
    ]
    return unit(np.reshape([np.median(normals[groups == g], axis=0) for g in common], (-1, 3)))


def _step(heights: NDArray) -> float:
    """The distance between the levels on which the heights lie, or 0.

    It may change slowly, as that of a disparity does, or alternate, as in a mask cut off centre.
    """
    levels, counts = _levels(heights)
    most = min(len(heights) / 4, np.ptp(heights) / _LEAST_STEP)
    if not _FEWEST_LEVELS <= len(levels) <= most or counts.sum() < 0.9 * len(heights):
        return 0.0
    pairs = (levels[2:] - levels[:-2]) / 2
    is_even = np.abs(np.diff(np.log(pairs))) < 0.1
    if np.average(is_even, weights=counts[1:-2]) < 0.6:
        return 0.0
    return float(np.median(np.repeat(pairs, counts[1:-1])))


def _levels(heights: NDArray) -> tuple[NDArray, NDArray]:
    """The values around which heights gather tightly, and how many gather at each."""
    heights = np.sort(heights)
    firsts = np.flatnonzero(np.diff(heights, prepend=-np.inf) > 2 * _PRECISION)
    counts = np.diff(firsts, append=len(heights))
    is_tight = heights[firsts + counts - 1] - heights[firsts] < 4 * _PRECISION
    return heights[firsts + counts // 2][is_tight], counts[is_tight]
