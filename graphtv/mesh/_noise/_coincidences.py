"""Exact coincidences, which noise would have destroyed."""

import math

import numpy as np
from numpy.typing import NDArray

from graphtv._runtime import bare_kernel
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._triangles import area_vector, inner, offset


def coincidences(
    surface: Surface, points: NDArray, noise: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The vertices of coplanar pairs of faces; and those together with the vertices of twins.

    A coarse model has creases in every patch, and only this tells it from a noisy mesh. Twins are
    two faces of one body whose three edges bend exactly alike, by symmetry.
    """
    is_flat = np.zeros(len(points), bool)
    signatures = surface.bodies[surface.faces[:, 0]].astype(np.uint64) << 40
    resolution = max(1e-3 * noise, 1e-9)
    _sign_bends(points, surface.flaps, surface.face_pairs, resolution, signatures, is_flat)
    # With the face's number in the low bits, a plain sort does the work of a slower argsort.
    bits = len(signatures).bit_length()
    keys = np.sort(signatures >> bits << bits | np.arange(len(signatures), dtype=np.uint64))
    repeats = np.flatnonzero(np.diff(keys >> bits) == 0)
    is_exact = is_flat.copy()
    is_exact[surface.faces[keys[np.append(repeats, repeats + 1)] % 2**bits]] = True
    return is_flat, is_exact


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
