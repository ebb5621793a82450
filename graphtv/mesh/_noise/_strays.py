"""Points of a cloud that belong to no surface."""

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._shapes._cloud import PATCH, Cloud
from graphtv.mesh._shapes._patches import planes
from graphtv.mesh._shapes._vectors import dot

_LONELY = 3.0  # a point's spacing, over that of its denser neighbours
_HIGH, _LEAST_HEIGHT = 4.5, 0.4  # in standard deviations, and in spacings
_FEWEST_POINTS = 4 * PATCH
_FLAT = 0.2  # a patch's thickness over its breadth


def lonely_points(cloud: Cloud) -> NDArray[np.bool_]:
    """Those that are much sparser than their neighbours; or than the cloud, and on no plane."""
    spacings = cloud.spacings
    if len(spacings) < _FEWEST_POINTS:
        return np.zeros(len(spacings), bool)
    is_lonely = spacings > _LONELY * np.partition(spacings[cloud.patches], 4, axis=1)[:, 4]
    sparse = np.flatnonzero(spacings > _LONELY * np.median(spacings))
    extents = planes(cloud.points, cloud.patches[sparse]).extents
    # Among strays alone, or among strays and a far surface, a patch is thick.
    is_thick = np.zeros(len(spacings), bool)
    is_thick[sparse] = extents[:, 0] > _FLAT * extents[:, 1]
    is_lonely[sparse] |= is_thick[cloud.patches[sparse]].mean(axis=1) > 0.5
    return is_lonely & (is_lonely.mean() < 0.5)


def high_points(cloud: Cloud, noise: float) -> NDArray[np.bool_]:
    """Those that stand out of the plane of their neighbours, beyond the noise and the shape."""
    if len(cloud.points) < _FEWEST_POINTS:
        return np.zeros(len(cloud.points), bool)
    normals, middles, extents = planes(cloud.points, cloud.patches[:, 1:])
    least = np.maximum(_HIGH * extents[:, 0].clip(noise), _LEAST_HEIGHT * cloud.spacings)
    # Neighbours along one line have no plane.
    is_plane = extents[:, 1] > np.maximum(3 * extents[:, 0], 0.2 * extents[:, 2])
    return is_plane & (np.abs(dot(cloud.points - middles, normals)) > least)
