"""A surface's normals as a signal on a graph, from which its flat regions can be found."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import first_equal_row
from graphtv.graph import Graph
from graphtv.mesh._shapes._cloud import Cloud
from graphtv.mesh._shapes._patches import planes

_LEAST_NOISE = 0.15  # radians: a surface that bends by less than this counts as flat
_PATCH = 20  # points in the plane that gives one its normal


class Directions(NamedTuple):
    graph: Graph
    # The six entries of n nᵀ, which is the same for either sign of the normal n. They are scaled
    # so that a small distance between two rows is the angle between the normals.
    signal: NDArray
    confidence: NDArray | None
    noise: float
    nodes: NDArray  # for each triangle or point; -1 for a point that is NaN


def directions_of(vertices: NDArray, faces: NDArray) -> Directions:
    """The nodes are the triangles of a mesh, or the distinct points of a cloud."""
    is_known = ~np.isnan(vertices).any(axis=1)
    points = vertices - vertices[is_known].mean(axis=0)
    points /= np.abs(points[is_known]).max() or 1.0
    welded = first_equal_row(points)
    if len(faces):
        return _of_mesh(points, welded[faces])
    distinct, numbers = np.unique(welded[is_known], return_inverse=True)
    if len(distinct) < _PATCH:
        raise ValueError(
            f"the cloud has {len(distinct)} distinct points; its normals need {_PATCH}"
        )
    cloud, nodes = Cloud(points[distinct]), np.full(len(points), -1)
    nodes[is_known] = numbers
    normals, _, extents = planes(cloud.points, cloud.nearest(cloud.points, _PATCH))
    # Neighbours share most of their patches, so each counts with the error of a single point.
    noise = float(np.median(extents[:, 0] / extents[:, 1].clip(1e-30)))
    graph = Graph(cloud.edges, n_nodes=len(distinct))
    return Directions(graph, _products(normals), None, max(noise, _LEAST_NOISE), nodes)


def _of_mesh(points: NDArray, faces: NDArray) -> Directions:
    a, b, c = points[faces.T]
    normals = np.cross(b - a, c - a)
    areas = np.linalg.norm(normals, axis=1)
    sides = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    order = np.lexsort(sides.T)
    shared = np.flatnonzero((sides[order[1:]] == sides[order[:-1]]).all(axis=1))
    lengths = np.linalg.norm(np.subtract(*points[sides[order[shared]].T]), axis=1)
    if not areas.any() or not lengths.any():
        raise ValueError("no two triangles of the mesh share a side; weld its vertices first")
    pairs = np.column_stack([order[shared], order[shared + 1]]) // 3
    signal = _products(normals / areas.clip(1e-300)[:, None])
    # With noise of size s in each direction, a quarter of the angles are below 1.07 s.
    angles = np.linalg.norm(np.subtract(*signal[pairs.T]), axis=1)
    noise = max(float(np.quantile(angles, 0.25)) / 1.07, _LEAST_NOISE)
    graph = Graph(pairs, lengths / np.median(lengths[lengths > 0]), n_nodes=len(faces))
    return Directions(
        graph, signal, areas / np.median(areas[areas > 0]), noise, np.arange(len(faces))
    )


def _products(normals: NDArray) -> NDArray:
    normals = normals.astype(np.float64)
    return np.hstack([normals**2 / math.sqrt(2), normals * np.roll(normals, 1, axis=1)])
