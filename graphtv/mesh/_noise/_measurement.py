"""What was found of the noise, and how the user's own knowledge changes it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._noise._levels import RESOLUTION, NoiseMap
from graphtv.mesh._noise._model import Noise

# Where voxels are cubes, this suits the staircase of any mask. The wide part is that of terraces.
VOXEL_NOISE = Noise(kind="voxels", white=0.24, correlated=0.155, width=3)
_NARROW = Noise(kind="correlated", correlated=1, width=1)  # if only its size and kind are known
SAMPLE = 4000  # points, on which what holds for a whole shape is measured
FEWEST_POINTS = 24  # With fewer, a surface cannot be told from its noise.


class NoiseOptions(NamedTuple):
    """What the user said of the noise."""

    kind: str = "auto"
    size: float | None = None  # None if it is to be measured
    amount: float = 1.0  # multiplies the size, whether measured or given

    @property
    def is_automatic(self) -> bool:
        """Whether neither the kind nor the size was given."""
        return self.kind == "auto" and self.size is None

    def explains(self, distances: NDArray) -> NDArray[np.bool_]:
        """Whether noise of the given size could have put points so far from their surface."""
        return distances < 3 * (self.size or 0)


class Measurement(NamedTuple):
    """The noise to remove."""

    noise: Noise
    local: NoiseMap


def reconcile(
    estimate: NoiseMap, lengths: NDArray, is_free: NDArray[np.bool_], told: NoiseOptions
) -> Measurement:
    """Override the `estimate`, which counts local `lengths`, with what the user gave."""
    if told.kind == "white":
        estimate = estimate.white_part()
    sizes = estimate.size[is_free]
    is_resolved = len(is_free) >= FEWEST_POINTS and np.sum(sizes**2) > len(sizes) * RESOLUTION**2
    estimate = estimate.times(lengths * is_resolved)
    noise = estimate.subset(is_free & (estimate.size > 0)).summary(told.kind == "correlated")
    if told.kind == "voxels":
        noise = VOXEL_NOISE
    elif told.size is not None and told.kind != "correlated":
        noise = Noise(kind="white", white=told.size)
    elif told.size is not None and not noise.size:
        noise = _NARROW
    factor = told.amount * (1 if told.size is None else told.size / noise.size)
    noise = replace(noise, white=factor * noise.white, correlated=factor * noise.correlated)
    if told.size is None and told.kind != "voxels":
        return Measurement(noise, estimate.times(factor))
    jitter = estimate.jitter
    if told.kind == "voxels":  # A mask's vertices have no place of their own within the surface.
        jitter = np.full_like(jitter, noise.white)
    return Measurement(noise, NoiseMap.uniform(noise, jitter))
