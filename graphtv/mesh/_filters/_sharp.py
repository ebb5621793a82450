"""The sharp estimate: DCTV on the face normals, alternating with a fit of the vertices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import Result, reporting
from graphtv.mesh._filters._vertex_fit import VertexFit
from graphtv.mesh._noise import RESOLUTION, ROUNDED, MeshAnalysis, NoiseMap
from graphtv.mesh._shapes._triangles import widths
from graphtv.mesh._shapes._vectors import distances, unit
from graphtv.tv import Accuracy, Rounds

# Noise on slivers passes for creases, and takes more rounds to wear down. They go on while the
# edges' mean weight still rises by this much.
_LEAST_SKETCHES, _MOST_SKETCHES, _SETTLED = 3, 12, 0.015
_PILOT_STEPS, _SLIDE_STEPS = 15, 160  # of the low-pass filter, for noise of one edge length
_SKETCH_ITERATIONS = 8  # all rounds but the last need only locate the creases
_STRENGTH = 2.1  # times the noise, in edge lengths
_TERRACES = 2  # Rounding makes straight steps, which take this much more strength to level.
_CREASE = 0.35  # the distance between unit normals at which an edge's weight falls to 1/e
_FEEDBACK = 0.27  # how much of what a round took from the normals is given back to the next


class Sharp(NamedTuple):
    points: NDArray
    result: Result  # of the last round


def sharp_estimate(
    mesh: MeshAnalysis, noise: NoiseMap, kind: str, pinned: NDArray[np.bool_], accuracy: Accuracy
) -> Sharp:
    """Find the facets and creases, starting from the normals of a lightly smoothed mesh.

    Each round weakens the edges that the last one found to be creases. It starts from the normals
    of a mesh that is only loosely fitted to the last round's, which lets the measured positions
    correct them: noise on vertices is much easier to average out than noise on normals.
    """
    surface, pilot = mesh.surface, mesh.points + mesh.bands.smoothing(_PILOT_STEPS * noise.size)
    # Sliding within the surface unfolds triangles. It also blurs texture, so it follows the jitter.
    slides = mesh.bands.smoothing(_SLIDE_STEPS * noise.jitter**1.5)
    points = mesh.points + mesh.within_surface(slides, mesh.normals) * ~pinned[:, None]
    # A thin face's normal is less certain, and so is one where the noise is high.
    altitudes = widths(pilot, surface.faces)
    altitudes /= altitudes.mean() or 1
    confidence = altitudes * np.sqrt(altitudes) + 0.02
    local = noise.strength * (_TERRACES if kind in ROUNDED else 1) + RESOLUTION
    typical = float(np.median(local))
    confidence *= 3 * typical / (surface.corners @ local)
    rounds, fit = Rounds(surface.face_graph, confidence), VertexFit(surface, points, pinned)
    measured, weights, strength = surface.face_normals(pilot), None, _STRENGTH * typical
    shortfall = np.zeros_like(measured)
    mean_weights = []
    for number in range(1, _MOST_SKETCHES + 1):
        with reporting.stage(f"Finding creases, round {number}"):
            gentleness = 1 if number > 1 else 0.7  # no weights spare the creases as yet
            found = rounds.sketch(
                measured + shortfall, weights, gentleness * strength, _SKETCH_ITERATIONS
            )
            normals = unit(found)
            weights = np.exp(-((distances(normals, surface.face_pairs) / _CREASE) ** 2)) + 1e-3
            loose = fit.to(unit(normals - shortfall), tether=0.45, n_iter=5)
            measured = surface.face_normals(loose)
            shortfall += _FEEDBACK * (measured - normals)
        mean_weights.append(weights.mean() if len(weights) else 1)
        if number >= _LEAST_SKETCHES and mean_weights[-1] - mean_weights[-2] < _SETTLED:
            break
    with reporting.stage("Finding creases, last round"):
        result = rounds.denoise(measured + shortfall, weights, strength, accuracy)
    return Sharp(fit.to(unit(result.x), tether=0.01, n_iter=16), result)
