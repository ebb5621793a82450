"""DCTV on the coordinates themselves, as Couprie et al. apply it."""

import numpy as np
from numpy.typing import NDArray

from graphtv import tv
from graphtv._base import Result
from graphtv.graph import Graph
from graphtv.mesh._filters._safeguards import volume_offset
from graphtv.mesh._noise import NoiseMap
from graphtv.mesh._shapes._cloud import Cloud
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._vectors import along
from graphtv.tv import Accuracy

_STRENGTH = 3.0  # times the noise


def denoise_mesh_positions(
    surface: Surface, points: NDArray, pinned: NDArray, noise: NoiseMap, accuracy: Accuracy
) -> tuple[NDArray, Result]:
    result = _denoise(points, surface.edges, pinned, noise, accuracy)
    moves, rim = result.x - points, surface.on_rim
    # A rim is pulled from one side only, and would creep inward.
    moves[rim] = along(moves[rim], surface.vertex_normals(result.x)[rim])
    moves += volume_offset(surface, points, points + moves, ~pinned)
    return points + moves, result


def denoise_cloud_positions(
    cloud: Cloud, pinned: NDArray, noise: NoiseMap, accuracy: Accuracy
) -> tuple[NDArray, Result]:
    result = _denoise(cloud.points, cloud.edges, pinned, noise, accuracy)
    return result.x, result


def _denoise(
    points: NDArray, edges: NDArray, pinned: NDArray, noise: NoiseMap, accuracy: Accuracy
) -> Result:
    held = pinned[:, None]
    bounds = np.where(held, points, -np.inf), np.where(held, points, np.inf)
    return tv.denoise(
        Graph(edges, n_nodes=len(points)),
        points,
        _STRENGTH * float(np.sqrt(np.sum(noise.size[~pinned] ** 2) / max((~pinned).sum(), 1))),
        bounds=bounds if held.any() else None,
        tol=accuracy.tol,
        callback=accuracy.callback,
    )
