"""The sharp estimate: DCTV on the face normals, alternating with a fit of the vertices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv import _progress
from graphtv._result import Result
from graphtv.graph import Graph
from graphtv.mesh._fit import fit_to_normals
from graphtv.mesh._geometry import area_vectors, length, unit
from graphtv.mesh._surface import Surface

Denoiser = Callable[..., Result]  # `denoise`, with the user's tolerance and callback

_ROUNDS = 5
_ROUGH_TOL = 0.03  # all rounds but the last only locate the creases
_STRENGTH = 2.1  # times the noise, in edge lengths
_CREASE = 0.45  # the distance between unit normals at which an edge's weight falls to 1/e
_FEEDBACK = 0.2


class Sharp(NamedTuple):
    points: NDArray
    normals: NDArray  # of the faces, as the points were fitted to them
    freedoms: NDArray  # how far each vertex follows its own noise, from 0 to 1
    result: Result  # of the last round


def sharp_estimate(
    surface: Surface,
    points: NDArray,
    pilot: NDArray,
    pinned: NDArray[np.bool_],
    noise: NDArray,
    denoise: Denoiser,
) -> Sharp:
    """Find the facets and creases behind `points`, starting from the normals of `pilot`.

    Each round weakens the edges that the last one found to be creases. It starts from the normals
    of a mesh that is only loosely fitted to the last round's, which lets the measured positions
    correct them: noise on vertices is much easier to average out than noise on normals.
    """
    areas = area_vectors(pilot, surface.faces)
    sizes = length(areas)
    confidence = np.sqrt(
        sizes / (sizes.mean() or 1) + 0.05
    )  # a small face's normal is less certain
    typical = float(np.median(noise))
    confidence *= 3 * typical / (surface.corners @ noise)
    graph = neighbors = Graph(surface.face_pairs, n_nodes=len(areas))
    measured = unit(areas).astype(np.float32)
    shortfall = np.zeros_like(measured)
    for number in range(_ROUNDS):
        strength = _STRENGTH * typical * (1 if number else 0.7)
        accuracy = {"tol": _ROUGH_TOL} if number + 1 < _ROUNDS else {}
        with _progress.stage(f"Finding creases, round {number + 1} of {_ROUNDS}"):
            result = denoise(
                graph, measured + shortfall, strength, confidence=confidence, **accuracy
            )
        normals = unit(result.x)
        turns = length(np.subtract(*(normals.take(side, axis=0) for side in surface.face_pairs.T)))
        if number + 1 < _ROUNDS:
            graph = neighbors._with_weights(np.exp(-((turns / _CREASE) ** 2)) + 1e-3)
            loose = fit_to_normals(surface, points, unit(normals - shortfall), pinned, 0.5, 6)
            measured = surface.face_normals(loose).astype(np.float32)
            shortfall += _FEEDBACK * (measured - normals)
    normals = _round_off_steps(surface, normals, turns)
    # A facet fixes its vertices, so freedom goes with the share of a vertex's six edges that bend.
    # Perturbing the input measures about the same, at twice the cost.
    bends = np.repeat(np.minimum(turns / 0.15, 1), 2)
    freedoms = np.bincount(surface.flaps[:, :2].ravel(), bends, len(points)) / 12
    return Sharp(
        fit_to_normals(surface, points, normals, pinned, 0.015, 18), normals, freedoms, result
    )


def _round_off_steps(surface: Surface, normals: NDArray, turns: NDArray) -> NDArray:
    """Total variation leaves facets on a curved patch: blur them, but not across creases."""
    shares = np.tile(0.3 * np.exp(-((turns / 0.3) ** 2)), 2)
    ends = surface.face_pairs.T.ravel(), surface.face_pairs.T[::-1].ravel()
    mixing = sparse.csr_array((shares, ends), (len(normals),) * 2)
    kept = 1 - mixing.sum(axis=1)[:, None]
    for _ in range(5):
        normals = kept * normals + mixing @ normals
    return unit(normals)
