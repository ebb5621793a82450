"""The noise on a mesh.

Exact facts come first: coordinates that lie on a lattice were rounded, and faces that are exactly
coplanar or symmetric come from a modelling program and have no noise. A fitted network then
estimates the noise at each vertex, and whether the vertex is a spike, from how far low-pass filters
move it and how the mesh bends.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._runtime import side_by_side
from graphtv.mesh._network import RATIO, Array, Hierarchy, Network, fitted, unet
from graphtv.mesh._noise._analysis import MeshAnalysis
from graphtv.mesh._noise._coincidences import coincidences
from graphtv.mesh._noise._levels import NoiseMap, noise_rows
from graphtv.mesh._noise._measurement import (
    FEWEST_POINTS,
    SAMPLE,
    Measurement,
    NoiseOptions,
    reconcile,
)
from graphtv.mesh._noise._rounding import Rounding, find_rounding
from graphtv.mesh._noise._spikes import mend, spike_features
from graphtv.mesh._shapes._bands import STEPS, laplacian
from graphtv.mesh._shapes._patches import sample
from graphtv.mesh._shapes._triangles import widths
from graphtv.mesh._shapes._vectors import along, dot, length, unit

_EXACT_SHARE = 0.05  # of the vertices; chance makes fewer coincidences than this
_COMMON = 0.03  # Spikes on more than this share of the vertices are called impulsive noise.
# A body's vertex count is a feature only below this, because small bodies are usually models.
_LARGE_BODY = 2000


class Facts(NamedTuple):
    rounding: Rounding | None
    is_flat: NDArray[np.bool_]  # on a pair of coplanar faces
    is_exact: NDArray[np.bool_]  # near a coplanar or symmetric face, in a body of mostly such faces

    @property
    def to_voxels(self) -> NDArray | None:
        """If the mesh is a mask's surface, a matrix that makes its voxels cubes."""
        if self.rounding is None or len(self.rounding.axes) < 3:
            return None
        return self.rounding.axes.T / self.rounding.steps

    @property
    def step(self) -> float:
        return float(self.rounding.steps.max()) if self.rounding else 0.0


class MeshMeasurement(NamedTuple):
    found: Measurement
    mended: NDArray  # the points, with the spikes put back on the surface
    is_spike: NDArray[np.bool_]
    is_exact: NDArray[np.bool_]
    to_voxels: NDArray | None = None


def measure_mesh(
    mesh: MeshAnalysis,
    file_axes: NDArray,
    is_free: NDArray[np.bool_],
    told: NoiseOptions,
    network: Network | None = None,
) -> MeshMeasurement:
    """Estimate what the user has not said of the noise on the free vertices."""
    facts = find_facts(mesh, file_axes, is_free, told)
    nowhere, is_mask = np.zeros_like(is_free), facts.to_voxels is not None
    if told.kind == "voxels" or (is_mask and told.is_automatic):
        unknown, told = NoiseMap.zero(len(is_free)), told._replace(kind="voxels")
        noise, local, surplus = reconcile(unknown, mesh.lengths, is_free, told)
        found = Measurement(replace(noise, step=facts.step * is_mask), local, surplus)
        return MeshMeasurement(found, mesh.points, nowhere, nowhere, facts.to_voxels)

    features = noise_features(mesh, facts.step, told.kind == "correlated")
    outputs = estimate_noise(network or fitted("mesh"), mesh.hierarchy, features)
    is_spike = (outputs[-1] > 0) & is_free & ~facts.is_flat
    is_common = is_spike.sum() > max(_COMMON * is_free.sum(), FEWEST_POINTS)
    is_exact = facts.is_exact if told.is_automatic and not is_common else nowhere
    estimate = NoiseMap.from_logarithms(outputs[:-1]).times(~is_exact)
    noise, local, surplus = reconcile(estimate, mesh.lengths, is_free & ~is_exact, told)
    mended = mend(mesh.surface, mesh.points, is_spike)
    if told.size is not None:  # Common spikes count as part of noise whose size is given.
        is_spike &= ~told.explains(length(mended - mesh.points)) & (not is_common)
        mended = mend(mesh.surface, mesh.points, is_spike)
    elif is_common:
        impulses = np.sum((mended - mesh.points) ** 2) / is_free.sum()
        noise = replace(noise, kind="impulsive", white=float(np.sqrt(noise.white**2 + impulses)))
    elif facts.step and noise.size and told.is_automatic:
        noise = replace(noise, kind="quantized", step=facts.step)
    return MeshMeasurement(Measurement(noise, local, surplus), mended, is_spike, is_exact)


def find_facts(
    mesh: MeshAnalysis, file_axes: NDArray, is_free: NDArray[np.bool_], told: NoiseOptions
) -> Facts:
    surface, points = mesh.surface, mesh.points
    some = sample(np.flatnonzero(is_free), SAMPLE)
    # For white noise, the median of this is 0.7 standard deviations.
    heights = np.abs(dot(points[some] - surface.averaging[some] @ points, mesh.normals[some]))
    roughness = float(np.median(heights)) / 0.7
    is_flat, is_exact = coincidences(surface, points, roughness)
    rounding = None
    if told.kind == "voxels":
        rounding = find_rounding(surface, points, file_axes, is_free, None)
    elif is_exact[is_free].mean() > _EXACT_SHARE:
        rounding = find_rounding(surface, points, file_axes, is_free, roughness)
    if rounding:  # which explains the coincidences
        is_flat[:] = is_exact[:] = False
    is_model = 2 * np.bincount(surface.bodies, is_exact) > np.bincount(surface.bodies)
    is_near = surface.averaging @ (surface.averaging @ is_exact) > 0
    return Facts(rounding, is_flat, is_model[surface.bodies] & (is_exact | is_near))


def noise_features(mesh: MeshAnalysis, step: float, is_correlated: bool) -> NDArray[np.float32]:
    """A row for each feature. Lengths count local edges, so pose and scale drop out."""
    surface, ones = mesh.surface, np.ones(len(mesh.points), np.float32)
    (
        (heights, slides),
        rough_bends,
        smooth_bends,
        (median_vote, low_vote),
        wide_bends,
        face_widths,
    ) = side_by_side(
        lambda: mesh.bands.split(mesh.normals),
        lambda: mesh.bends,
        lambda: mesh.bends_of(mesh.smoothed),
        lambda: spike_features(surface, mesh.points),
        # Creases show under wide ripples only after much smoothing.
        lambda: mesh.bends_of(mesh.points + mesh.bands.smoothing(STEPS[5])),
        lambda: surface.faces_at @ widths(mesh.smoothed, surface.faces),
    )
    # A single view's noise lies along its rays, so the finest moves have nearly one direction.
    finest = mesh.bands.moves[0]
    some = unit(sample(finest, SAMPLE))
    ray = np.linalg.eigh(np.einsum("ij,ik", some, some))[1][:, 2]
    counts = np.diff(surface.faces_at.indptr)
    lengths = [
        *heights,
        *mesh.local_sizes(heights),
        *slides[[0, 1, 2, 4]],
        median_vote * mesh.outward,
        low_vote,
        length(finest - along(finest, ray)),
        dot(laplacian(surface.averaging, mesh.points), mesh.normals),
        step * ones,
    ]
    sampling = [
        np.log(face_widths / counts / mesh.lengths + 1e-9),
        counts - 6,
        np.log(_LARGE_BODY / np.bincount(surface.bodies)).clip(0)[surface.bodies] ** 2,
    ]
    bends = [
        *rough_bends,
        rough_bends[0] - surface.averaging @ rough_bends[0],
        *smooth_bends[:3],
        smooth_bends[0] - surface.averaging @ smooth_bends[0],
        *wide_bends[:3],
    ]
    flags = surface.on_rim, is_correlated * ones
    features = np.array([*lengths, *bends, *np.multiply(sampling, RATIO), *flags], np.float32)
    features[: len(lengths)] /= mesh.lengths
    return features


def estimate_noise(network: Network, hierarchy: Hierarchy, features: NDArray) -> Array:
    """The `noise_rows`."""
    state = unet(network, "noise", hierarchy, features)
    outputs = network.layer("noise.result.0", state, hierarchy.links[0], is_output=True)
    return noise_rows(network, outputs)
