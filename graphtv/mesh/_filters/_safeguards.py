"""Safeguards: no body shrinks, no vertex strays, and no triangle is turned over."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._triangles import unit_normals, widths
from graphtv.mesh._shapes._vectors import dot, length, unit

_PASSES = 20
REACH = 6.0  # times the noise
_STEEP = 0.3  # the cosine between a face and the surface around it
_RARE = 3e-4  # as a share of the faces


def within_reach(measured: NDArray, points: NDArray, noise: NDArray | float) -> NDArray:
    """Shorten any move that the noise cannot explain."""
    moves, reach = points - measured, REACH * noise
    return measured + moves * (reach / np.maximum(length(moves), reach).clip(1e-30))[:, None]


def volume_offset(surface: Surface, before: NDArray, after: NDArray, is_free: NDArray) -> NDArray:
    """The offset of each body, along its normals, that gives back what smoothing took from it."""
    areas = surface.vertex_areas(after)
    lost = np.bincount(surface.bodies, dot(before - after, areas))
    total = np.bincount(surface.bodies, length(areas))
    return unit(areas) * (is_free * (lost / np.maximum(total, 1e-300))[surface.bodies])[:, None]


def untangle(
    surface: Surface,
    measured: NDArray,
    points: NDArray,
    vertex_normals: NDArray,
    pinned: NDArray[np.bool_],
    noise: NDArray,
) -> NDArray:
    """Mend the faces that lean far from the `vertex_normals` of their corners.

    The corners are drawn towards their neighbours. Where that fails, and the face was better as
    measured, they are drawn back to the measurement.
    """
    points = within_reach(measured, points, noise)
    normals, as_measured = surface.face_normals(points), surface.face_normals(measured)
    upright = unit(surface.corners @ vertex_normals)
    cosines = dot(as_measured, upright)
    # A steep face is a fold of the shape itself if the noise tips next to none so far, or is too
    # faint to tip one so wide.
    is_fold = cosines < _STEEP
    if is_fold.mean() > _RARE:
        steep = surface.faces[is_fold]
        is_fold[is_fold.copy()] = widths(measured, steep) > REACH * noise[steep].max(axis=1)
    upright[is_fold] = as_measured[is_fold]

    def mend(least: NDArray, target: Callable[[NDArray], NDArray]) -> None:
        """Draw corners to their `target` while their face's cosine is below its `least`."""
        suspects: slice | NDArray = slice(None)
        for _ in range(_PASSES):
            leaning = np.flatnonzero(dot(normals[suspects], upright[suspects]) < least[suspects])
            corners = np.unique(surface.faces[suspects][leaning])
            moving = corners[~pinned[corners]]
            if not len(moving):
                return
            pulled = 0.8 * points[moving] + 0.2 * target(moving)
            points[moving] = within_reach(measured[moving], pulled, noise[moving])
            suspects = np.unique(surface.faces_at[corners].indices)
            normals[suspects] = unit_normals(points, surface.faces[suspects])

    mend(
        np.where(is_fold, -1, _STEEP), lambda moving: surface.averaging_along_rims[moving] @ points
    )
    least = np.where(cosines > 0, np.minimum(cosines, _STEEP), -1)
    mend(np.where(is_fold, 0.5, least), lambda moving: measured[moving])
    return points
