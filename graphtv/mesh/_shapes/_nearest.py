"""The triangle nearest to each point."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv.mesh._shapes._vectors import dot, length, unit

_CHUNK = 4096  # points
_MOST_PAIRS = 100_000  # of a point and a triangle, at a time


def nearest_faces(points: NDArray, triangles: NDArray) -> tuple[NDArray[np.intp], NDArray]:
    """For each point, the index of the nearest of `triangles`, shape (m, 3, 3), and its distance.

    The triangle with the nearest centre gives a bound. A nearer one has its centre within that
    bound plus its own radius, so triangles are searched in groups of similar radius.
    """
    from scipy.spatial import KDTree

    centers = triangles.mean(axis=1)
    radii = length(triangles - centers[:, None]).max(axis=1)
    nearest = reporting.interruptibly(lambda: KDTree(centers).query(points)[1], size=len(points))
    distances = _distances(points, triangles[nearest])
    sizes = np.ceil(np.log2(np.maximum(radii, np.median(radii) / 2)))
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        tree = reporting.interruptibly(KDTree, centers[members], size=len(members))
        radius = radii[members].max()
        reaches = distances + radius
        for chunk in _chunks(tree, points, reaches):
            found = tree.query_ball_point(points[chunk], reaches[chunk])
            askers = np.repeat(chunk, [len(near) for near in found])
            faces = members[np.concatenate(found).astype(np.intp)]
            trials = _distances(points[askers], triangles[faces])
            np.minimum.at(distances, askers, trials)
            is_best = trials == distances[askers]
            nearest[askers[is_best]] = faces[is_best]
    return nearest, distances


def _chunks(tree: Any, points: NDArray, reaches: NDArray) -> Iterator[NDArray[np.intp]]:
    """The points that reach a centre, a few at a time: among long triangles each reaches many."""
    for start in range(0, len(points), _CHUNK):
        span = slice(start, start + _CHUNK)
        counts = tree.query_ball_point(points[span], reaches[span], return_length=True)
        if len(askers := np.flatnonzero(counts)):
            batches = np.cumsum(counts[askers]) // _MOST_PAIRS
            yield from np.split(start + askers, np.flatnonzero(np.diff(batches)) + 1)


def _distances(points: NDArray, triangles: NDArray) -> NDArray:
    """From each point to its own triangle: to the plane if it lies over it, or else to a side."""
    sides, offsets = np.roll(triangles, -1, axis=1) - triangles, points[:, None] - triangles
    normals = unit(np.cross(sides[:, 0], sides[:, 1]))
    is_over = (dot(np.cross(sides, offsets), normals[:, None]) > 0).all(axis=1)
    feet = (dot(offsets, sides) / np.maximum(dot(sides, sides), 1e-300)).clip(0, 1)
    to_sides = length(offsets - feet[..., None] * sides).min(axis=1)
    return np.where(is_over, np.abs(dot(offsets[:, 0], normals)), to_sides)
