"""Normals and lengths."""

import numpy as np
from numpy.typing import NDArray

from graphtv._jit import bare_kernel


def dot(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: NDArray) -> NDArray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: NDArray) -> NDArray:
    """Scale to length 1; zero stays zero."""
    return vectors / np.maximum(length(vectors), np.finfo(vectors.dtype).tiny)[..., None]


def along(vectors: NDArray, normals: NDArray) -> NDArray:
    """The part of each vector that is parallel to its unit normal."""
    return normals * dot(vectors, normals)[..., None]


def area_vectors(points: NDArray, faces: NDArray) -> NDArray[np.float64]:
    """For each triangle, its normal times twice its area."""
    vectors = np.empty((len(faces), 3))
    _cross_edges(
        np.require(points, np.float64, ["C", "W"]), np.require(faces, np.int64, ["C", "W"]), vectors
    )
    return vectors


def own_frame(points: NDArray) -> tuple[NDArray, NDArray]:
    """An origin and three axes that move and turn with the points.

    Working in them makes the answer independent of where the mesh lies, down to when solvers stop.
    """
    origin = points.mean(axis=0)
    offsets, axes = points - origin, []
    for _ in range(2):
        axes.append(unit(offsets[dot(offsets, offsets).argmax()]))
        offsets = offsets - np.outer(offsets @ axes[-1], axes[-1])
    frame = np.array([*axes, np.cross(axes[0], axes[1])])
    is_sound = np.allclose(frame @ frame.T, np.eye(3), rtol=0, atol=1e-12)
    return origin, frame if is_sound else np.eye(3)  # all points may lie on one line


@bare_kernel
def _cross_edges(points: NDArray, faces: NDArray, vectors: NDArray) -> None:
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        for axis, (u, v) in enumerate(((1, 2), (2, 0), (0, 1))):
            forward = (points[b, u] - points[a, u]) * (points[c, v] - points[a, v])
            backward = (points[b, v] - points[a, v]) * (points[c, u] - points[a, u])
            vectors[face, axis] = forward - backward
