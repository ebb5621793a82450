"""The noise on a point cloud."""

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._noise._model import Measurement, Noise, resized
from graphtv.mesh._noise._profile import PATCHES, Survey, explain, finest
from graphtv.mesh._noise._rounding import VOXEL_NOISE, find_depth_steps
from graphtv.mesh._noise._strays import high_points
from graphtv.mesh._shapes._cloud import PATCH, Cloud
from graphtv.mesh._shapes._patches import is_sheet, planes, sample

_LARGEST_PATCH = 512
_PROBES = 300


def measure_cloud(
    cloud: Cloud, file_axes: NDArray, is_free: NDArray[np.bool_], kind: str, size: float | None
) -> Measurement:
    """Measure what the user has not said, of the noise's `kind` and `size`, on free points."""
    if size is not None and kind in ("auto", "white"):
        noise, advice = Noise(kind="white", white=size), ""
    elif kind == "voxels":
        noise, advice = VOXEL_NOISE, ""
    else:
        noise, advice = _measure(cloud, file_axes, sample(np.flatnonzero(is_free), PATCHES), kind)
    noise = resized(noise, size)
    return Measurement(noise, high_points(cloud, noise.size) & is_free, advice)


def _measure(cloud: Cloud, file_axes: NDArray, centers: NDArray, kind: str) -> tuple[Noise, str]:
    size = _sheet_size(cloud, centers[:_PROBES])
    some = centers[: max(PATCHES * PATCH // size, _PROBES)]
    patches = cloud.patches_at(some, size)
    normals, _, extents = planes(cloud.points, patches)
    fine = finest(cloud.points, patches, normals)
    rounding = find_depth_steps(cloud.points[centers], normals, file_axes, extents[:, 0])
    if size > PATCH and kind == "auto" and not rounding:
        # The smaller patches, which would show a correlation, show no surface.
        return Noise(kind="white", white=fine.size) if fine.is_noise else Noise(), ""
    ray = rounding.axes[0] if rounding else None
    return explain(Survey(cloud.points, centers, cloud.patches_at, ray, rounding), fine, kind)


def _sheet_size(cloud: Cloud, probes: NDArray) -> int:
    """How many neighbours it takes to see the surface.

    They are many where the noise is as large as the spacing, or the points lie along scan lines.
    Creases and corners make no sheet at any size, so the size with the most sheets sets the bar.
    """
    shares, size = {PATCH: 0.0}, PATCH
    while len(probes) and size <= min(_LARGEST_PATCH, len(cloud.points) / 8):
        extents = planes(cloud.points, cloud.patches_at(probes, size)).extents
        shares[size] = is_sheet(extents, thickest=0.4).mean()
        if shares[size] > 0.7:
            break
        size *= 2
    return next(size for size, share in shares.items() if share >= 0.8 * max(shares.values()))
