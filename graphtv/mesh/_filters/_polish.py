"""Smoothing a surface through its normals, which do not depend on how it is triangulated."""

import numpy as np
from numpy.typing import NDArray

from graphtv._runtime import bare_kernel
from graphtv.mesh._filters._vertex_fit import VertexFit
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._vectors import add_at, along, distances, unit, vector_at

_PASSES, _TETHER = 0.35, 40.0


def polish(
    surface: Surface, points: NDArray, normals: NDArray, pinned: NDArray[np.bool_], steps: float
) -> NDArray:
    """Remove the ripples that a filter of so many `steps` leaves on an irregular mesh.

    Such a filter takes uneven edges on a curved surface for bumps.
    """
    passes = round(_PASSES * steps**0.75)
    if not passes:
        return points
    rough = surface.face_normals(points)
    turns = distances(rough, surface.face_pairs)
    blurred = blur_normals(surface, rough, turns, passes)
    blurred += blur_normals(surface, rough - blurred, turns, passes)  # gives curvature back
    fitted = VertexFit(surface, points, pinned).to(unit(blurred), tether=_TETHER / steps, n_iter=8)
    return points + along(fitted - points, normals)


def blur_normals(surface: Surface, normals: NDArray, turns: NDArray, passes: int) -> NDArray:
    """Diffuse vectors from face to face, but not across the edges that turn sharply."""
    shares, normals = 0.3 * np.exp(-((turns / 0.3) ** 2)), normals.copy()
    for _ in range(passes):
        _exchange(normals.copy(), surface.face_pairs, shares, normals)
    return normals


@bare_kernel
def _exchange(before: NDArray, pairs: NDArray, shares: NDArray, after: NDArray) -> None:
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        given = shares[pair] * (vector_at(before, second) - vector_at(before, first))
        add_at(after, first, given)
        add_at(after, second, 0 - given)
