"""Estimating how far a surface's points stray from it."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from graphtv._jit import bare_kernel
from graphtv.mesh._geometry import area_vector, inner, offset
from graphtv.mesh._surface import Surface
from graphtv.mesh._vectors import dot, unit

PATCHES = 4000
_LARGEST_PATCH = 32
_LEAST_FREEDOM, _FEWEST_PATCHES = 6, 24
# A patch whose residual variance is above this multiple of the noise's has a feature in it.
_CUTOFF = 1.5
# Under noise alone, the 5% quantile of the residuals is 0.59 of their 30% quantile. Residuals that
# are much less even, and below this roughness in edge lengths, are the shape's own detail.
_EVENNESS, _ROUGHNESS = 0.4, 0.03


def spread_out(candidates: NDArray, count: int) -> NDArray:
    """At most `count` of the candidates, from all over."""
    return candidates[np.linspace(0, len(candidates) - 1, min(count, len(candidates))).astype(int)]


def find_noise(surface: Surface, points: NDArray) -> tuple[float, NDArray[np.bool_]]:
    """The noise level, and the vertices of the bodies that have none."""
    noise = _surface_noise(surface, points, np.ones(len(points), bool))
    exact = _exact_vertices(surface, points, noise)
    bodies = surface.bodies
    is_clean = (np.bincount(bodies, exact) > 0.5 * np.bincount(bodies))[bodies]
    if exact.mean() < 0.05:
        return noise, is_clean
    # A flat base or a filled hole says nothing about the noise of the scan around it.
    usable = ~(exact | is_clean)
    return _surface_noise(surface, points, usable) if usable.any() else 0.0, is_clean


def _surface_noise(surface: Surface, points: NDArray, usable: NDArray[np.bool_]) -> float:
    """The standard deviation along the normals, from two-ring patches around `usable` vertices."""
    near = surface.averaging[spread_out(np.flatnonzero(usable), PATCHES)]
    # What lies beyond a hub is not near, and listing it for each neighbour takes quadratic time.
    onward = near.copy()
    onward.data *= np.diff(surface.averaging.indptr)[near.indices] <= _LARGEST_PATCH
    onward.eliminate_zeros()
    rings = near + onward @ surface.averaging
    rings.sort_indices()
    entries = rings.indptr[:-1, None] + np.arange(_LARGEST_PATCH)
    present = entries < rings.indptr[1:, None]
    patches = points[rings.indices[np.where(present, entries, 0)]]
    normals = unit(near @ surface.vertex_areas(points))
    return patch_noise(patches, present, normals)


def patch_noise(patches: NDArray, present: NDArray[np.bool_], normals: NDArray) -> float:
    """The noise that is left when a quadric is fitted to each patch, leaving out features.

    Noise gives every patch about the same residual. Shape gives residuals of all sizes, and the
    estimate leaves out the large ones.
    """
    freedom = present.sum(axis=1) - 6
    sound = (freedom >= _LEAST_FREEDOM) & normals.any(axis=1)
    if sound.sum() < _FEWEST_PATCHES:
        return 0.0
    freedom = freedom[sound]
    variances = _quadric_residuals(patches[sound], present[sound], normals[sound]) / freedom
    # What cutting off the tail takes from the mean of a chi-squared variable.
    shortfall = gammainc(freedom / 2 + 1, _CUTOFF * freedom / 2) / gammainc(
        freedom / 2, _CUTOFF * freedom / 2
    )
    variance = np.quantile(variances, 0.3)
    is_even = np.quantile(variances, 0.05) > _EVENNESS * variance
    for _ in range(10):
        kept = variances <= _CUTOFF * variance
        variance = np.mean(variances[kept] / shortfall[kept])
    return float(np.sqrt(variance)) if is_even or variance > _ROUGHNESS**2 else 0.0


def _exact_vertices(surface: Surface, points: NDArray, noise: float) -> NDArray[np.bool_]:
    """The vertices that show coincidences which `noise` would have destroyed.

    A coarse model has creases in every patch, and only this tells it from a noisy mesh: two faces
    that are coplanar, or two faces of one body whose three edges bend exactly alike, by symmetry.
    """
    exact = np.zeros(len(points), bool)
    signatures = surface.bodies[surface.faces[:, 0]].astype(np.uint64) << 40
    resolution = max(1e-3 * noise, 1e-9)
    _sign_bends(points, surface.flaps, surface.face_pairs, resolution, signatures, exact)
    # With the face's number in the low bits, a plain sort does the work of a slower argsort.
    bits = len(signatures).bit_length()
    keys = np.sort(signatures >> bits << bits | np.arange(len(signatures), dtype=np.uint64))
    repeats = np.flatnonzero(np.diff(keys >> bits) == 0)
    exact[surface.faces[keys[np.append(repeats, repeats + 1)] % 2**bits]] = True
    return exact


@bare_kernel
def _sign_bends(
    points: NDArray,
    flaps: NDArray,
    pairs: NDArray,
    resolution: float,
    signatures: NDArray,
    is_flat: NDArray,
) -> None:
    """Summing scrambled bends gives equal signatures to equal sets of them, in any order."""
    for edge in range(len(flaps)):
        a, b, c, d = flaps[edge, 0], flaps[edge, 1], flaps[edge, 2], flaps[edge, 3]
        first, second = area_vector(points, a, b, c), area_vector(points, a, b, d)
        areas = math.sqrt(inner(first, first)) + math.sqrt(inner(second, second))
        height = abs(inner(first, offset(points, a, d))) / max(areas, 1e-300)
        bend = np.uint64(height / resolution)
        if not bend:
            is_flat[a] = is_flat[b] = is_flat[c] = is_flat[d] = True
        for _ in range(2):
            bend = (bend ^ (bend >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
        signatures[pairs[edge, 0]] += bend
        signatures[pairs[edge, 1]] += bend


def _quadric_residuals(patches: NDArray, present: NDArray, normals: NDArray) -> NDArray:
    """For each patch, the squared residual of its heights along the normal."""
    offsets = (patches - patches[:, :1]) * present[..., None]
    across = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    x, y, heights = (
        dot(offsets, axis[:, None]) for axis in (across, np.cross(normals, across), normals)
    )
    basis = np.stack([present, x, y, x * x, x * y, y * y], axis=1)
    products = basis @ basis.swapaxes(1, 2)
    # A slight ridge settles the quadrics that a thin patch leaves open.
    products += np.eye(6) * (1e-13 * products + 1e-300)
    quadrics = np.linalg.solve(products, basis @ heights[..., None])
    return np.square(heights - (quadrics.swapaxes(1, 2) @ basis)[:, 0]).sum(axis=1)
