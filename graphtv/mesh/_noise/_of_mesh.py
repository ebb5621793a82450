"""The noise on a mesh."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._noise._coincidences import coincidences
from graphtv.mesh._noise._model import Measurement, Noise, resized
from graphtv.mesh._noise._profile import PATCHES, Finest, Survey, explain, finest
from graphtv.mesh._noise._rounding import VOXEL_NOISE, Rounding, find_rounding
from graphtv.mesh._noise._spikes import find_spikes, mend
from graphtv.mesh._shapes._patches import grow, sample
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._vectors import distances, dot, unit

_EXACT_SHARE = 0.05  # of the vertices; chance makes fewer coincidences than this


def measure_mesh(
    surface: Surface,
    points: NDArray,
    file_axes: NDArray,
    is_free: NDArray[np.bool_],
    kind: str,
    size: float | None,
) -> Measurement:
    """Measure what the user has not said, of the noise's `kind` and `size`, on free vertices."""
    if kind == "voxels":
        found = _of_mask(points, find_rounding(surface, points, file_axes, is_free, None))
    elif size is not None and kind != "correlated":
        found = _of_given_size(surface, points, is_free, size)
    else:
        found = _measure(surface, points, file_axes, is_free, kind)
    return found._replace(noise=resized(found.noise, size))


def _of_mask(points: NDArray, voxels: Rounding | None) -> Measurement:
    no_spikes = np.zeros(len(points), bool)
    if voxels is None:
        return Measurement(VOXEL_NOISE, no_spikes)
    noise = replace(VOXEL_NOISE, step=float(voxels.steps.max()))
    return Measurement(noise, no_spikes, to_voxels=voxels.axes.T / voxels.steps)


def _of_given_size(
    surface: Surface, points: NDArray, is_free: NDArray[np.bool_], size: float
) -> Measurement:
    """White noise. Impulses that are common count as part of it."""
    is_flat = coincidences(surface, points, size)[0]
    is_spike, is_impulsive = find_spikes(surface, points, is_free, is_flat, noise=size)
    is_spike &= not is_impulsive
    noise = Noise(kind="white", white=size)
    return Measurement(noise, is_spike, mended=mend(surface, points, is_spike))


def _measure(
    surface: Surface, points: NDArray, file_axes: NDArray, is_free: NDArray[np.bool_], kind: str
) -> Measurement:
    fine = _finest(surface, points, is_free)
    is_flat, is_exact = coincidences(surface, points, fine.size)
    rounding = None
    if is_exact[is_free].mean() > _EXACT_SHARE:
        rounding = find_rounding(surface, points, file_axes, is_free, fine.size)
    if rounding and len(rounding.axes) == 3 and kind == "auto":
        return _of_mask(points, rounding)
    if rounding:  # which explains the coincidences
        is_flat[:] = is_exact[:] = False

    least = 2 * rounding.steps.max() if rounding else 0.0
    is_spike, is_impulsive = find_spikes(surface, points, is_free, is_flat, least=least)
    mended = mend(surface, points, is_spike)
    if is_impulsive:
        # Mending is rough, and misses the small impulses: most of their power is yet to be removed.
        moves = (mended - points)[is_free]
        left = 0.8 * math.sqrt(dot(moves, moves).mean())
        white = math.hypot(_finest(surface, mended, is_free).size, left)
        return Measurement(Noise(kind="impulsive", white=white), is_spike, mended=mended)

    bodies = surface.bodies
    is_clean = (np.bincount(bodies, is_exact) > 0.5 * np.bincount(bodies))[bodies]
    # A flat base or a filled hole says nothing about the noise of the scan around it.
    usable = is_free & ~is_clean & ~(is_exact & (is_exact.mean() >= _EXACT_SHARE))
    if not usable.any():
        if kind == "auto":
            advice = "faces that are exactly coplanar or symmetric show a clean model"
            return Measurement(Noise(), is_spike, advice, mended=mended)
        usable, is_clean = is_free, ~is_free
    elif not np.array_equal(usable, is_free):
        fine = _finest(surface, mended, usable)

    # Patches that stop at creases stay on one facet. The edges of terraces are no creases.
    on_creases, is_machined = (False, False) if rounding else _creases(surface, mended)
    is_barrier = ~is_free | on_creases
    survey = Survey(
        mended,
        sample(np.flatnonzero(usable & ~is_barrier), PATCHES),
        partial(grow, surface.averaging, is_barrier=is_barrier),
        rounding.axes[0] if rounding and len(rounding.axes) == 1 else _ray(surface, mended, usable),
        rounding,
        is_machined,
    )
    noise, advice = explain(survey, fine, kind)
    return Measurement(noise, is_spike, advice, is_clean, mended)


def _finest(surface: Surface, points: NDArray, usable: NDArray[np.bool_]) -> Finest:
    centers = sample(np.flatnonzero(usable), PATCHES)
    normals = unit(surface.averaging[centers] @ surface.vertex_areas(points))
    return finest(points, grow(surface.averaging, centers, 32, rings=2), normals)


def _creases(surface: Surface, points: NDArray) -> tuple[NDArray[np.bool_], bool]:
    """The ends of edges that bend far more than most; and whether many are as sharp as a part's."""
    on_creases = np.zeros(len(points), bool)
    bends = distances(surface.face_normals(points), surface.face_pairs)
    if not len(bends):
        return on_creases, False
    usual = np.median(sample(bends, PATCHES))
    on_creases[surface.flaps[bends > max(0.3, 4 * usual), :2]] = True
    return on_creases, bool(np.mean(bends > max(1, 10 * usual)) > 0.01)


def _ray(surface: Surface, points: NDArray, usable: NDArray[np.bool_]) -> NDArray | None:
    """The direction of view, if vertices leave the middle of their neighbours along one only."""
    inner = sample(np.flatnonzero(usable & ~surface.on_rim), PATCHES)
    offsets = unit(points[inner] - surface.averaging[inner] @ points)
    powers, directions = np.linalg.eigh(offsets.T @ offsets)
    return directions[:, 2] if powers[2] > 0.8 * powers.sum() else None
