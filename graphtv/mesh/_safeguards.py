"""Safeguards: no body shrinks, no vertex strays, and no triangle is turned over."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._geometry import area_vectors, dot, length, unit
from graphtv.mesh._surface import Surface

_PASSES = 20
_REACH = 6.0  # times the noise
_RARE = 2e-4  # as a share of the faces


def within_reach(measured: NDArray, points: NDArray, noise: NDArray | float) -> NDArray:
    """Shorten any move that the noise cannot explain."""
    moves, reach = points - measured, _REACH * noise
    return measured + moves * (reach / np.maximum(length(moves), reach))[:, None]


def volume_offset(surface: Surface, before: NDArray, after: NDArray, is_free: NDArray) -> NDArray:
    """The offset of each body, along its normals, that gives back what smoothing took from it."""
    areas = surface.corners.T @ area_vectors(after, surface.faces)
    lost = np.bincount(surface.bodies, dot(before - after, areas))
    total = np.bincount(surface.bodies, length(areas))
    return unit(areas) * (is_free * (lost / np.maximum(total, 1e-300))[surface.bodies])[:, None]


def untangle(
    surface: Surface,
    measured: NDArray,
    points: NDArray,
    guides: list[NDArray],
    pinned: NDArray[np.bool_],
    noise: NDArray,
) -> NDArray:
    """Mend the faces that lean far from their normals in every one of `guides`.

    Their corners are drawn towards their neighbours. A face that is still turned over after that,
    but was not as measured, is drawn back to the measurement.
    """
    averaging = surface.averaging_along_rims(pinned)
    faces_at = surface.corners.T.tocsr()
    points = within_reach(measured, points, noise)

    def mend(
        guides: list[NDArray], least_cosine: float, pull: Callable[[NDArray], NDArray]
    ) -> None:
        suspects = np.arange(len(surface.faces))
        for _ in range(_PASSES):
            normals = unit(area_vectors(points, surface.faces[suspects]))
            leaning = [dot(normals, guide[suspects]) < least_cosine for guide in guides]
            corners = np.unique(surface.faces[suspects[np.all(leaning, axis=0)]])
            moving = corners[~pinned[corners]]
            if not len(moving):
                return
            pulled = 0.8 * points[moving] + 0.2 * pull(moving)
            points[moving] = within_reach(measured[moving], pulled, noise[moving])
            suspects = np.unique(faces_at[corners].indices)

    as_measured = surface.face_normals(measured)
    agreement = np.array([dot(as_measured, guide) for guide in guides])
    is_overturned = agreement.max(axis=0) < 0
    if np.mean(is_overturned) < _RARE:
        # The noise turns next to no face over, so a fold of wide faces belongs to the shape.
        odd = np.flatnonzero(agreement.min(axis=0) < 0.5)
        genuine = odd[_widths(measured, surface.faces[odd]) > 2 * noise.min()]
        guides = [guide.copy() for guide in guides]
        for guide in guides:
            guide[genuine] = as_measured[genuine]
    mend(guides, 0.3, lambda moving: averaging[moving] @ points)
    witness = np.where(is_overturned[:, None], as_measured, guides[0])
    mend([*guides, witness], 0.0, lambda moving: measured[moving])
    return points


def _widths(points: NDArray, faces: NDArray) -> NDArray:
    """The least altitude of each face."""
    longest = length(points[faces] - points[np.roll(faces, 1, axis=1)]).max(axis=1)
    return length(area_vectors(points, faces)) / longest
