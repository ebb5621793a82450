"""Choosing between the sharp estimate and the smooth ones, region by region.

Each estimate's risk at a vertex is its squared residual along the normal, in units of the noise,
plus a price for its degrees of freedom (Mallows' Cp). Risks are averaged over a region, and the
estimates are mixed with weights that fall exponentially with them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv import _progress
from graphtv._result import Result
from graphtv._risk import risk
from graphtv.mesh._filters._polish import polish
from graphtv.mesh._filters._safeguards import untangle, volume_offset
from graphtv.mesh._filters._sharp import sharp_estimate
from graphtv.mesh._filters._smooth import SmoothEstimates
from graphtv.mesh._noise import Noise, persistence
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._vectors import dot, length
from graphtv.tv import Accuracy

_WIDTH_REGION, _SHARP_REGION = 20, 100  # as steps of a random walk
_MARGIN = 0.06  # the difference of risk that counts as decisive in a region
_PRICE = 2.5  # of a degree of freedom, under faint white noise


class Blend(NamedTuple):
    points: NDArray
    sharp_share: float
    result: Result


def denoise_by_normals(
    surface: Surface,
    points: NDArray,
    pinned: NDArray[np.bool_],
    noise: Noise,
    accuracy: Accuracy,
    is_measured: bool,
) -> Blend:
    """Lengths are in mean edge lengths. Noise that `is_measured` may vary by region."""
    size, shared = noise.size, noise.correlated / noise.size
    price, free = _price(noise), ~pinned
    with _progress.stage("Smoothing"):
        averaging = surface.averaging_along_rims(pinned)
        smooth = SmoothEstimates(surface, averaging, points, pinned, noise)
        normals = surface.vertex_normals(smooth.at(60 * size * persistence(noise)))
        local = (
            _local_noise(surface, smooth.roughness(normals), size)
            if is_measured
            else np.full(len(points), size, np.float32)
        )
        # These have a row for each filter.
        risks = risk((smooth.split(normals)[0] / local) ** 2, smooth.freedoms[:, None], price)
        overall = risks.compress(free, axis=1).mean(axis=1)
        steps = smooth.steps[overall.argmin()]
        normals = surface.vertex_normals(smooth.at(steps))
        heights, slides = smooth.split(normals)
        relaxed = smooth.relaxed(size, normals, slides)
        shares = _shares_of_widths(surface, risks, overall)
        rounded = relaxed + normals * (shares * heights).sum(axis=0)[:, None]
        if noise.kind == "voxels":  # a mask's vertices have no place of their own on the surface
            rounded = np.where(surface.on_rim[:, None], rounded, smooth.mixed(shares))

    pilot = smooth.at(15 * size)
    sharp = sharp_estimate(surface, relaxed, pilot, pinned, local * persistence(noise), accuracy)
    freedoms = sharp.freedoms
    if shared:
        # It keeps as much as a filter of its freedom would; and more where it finds many creases,
        # which correlated noise can imitate.
        white, actual = np.append(smooth.white_freedoms, 0), np.append(smooth.freedoms, 0)
        freedoms = np.interp(freedoms, white[::-1], actual[::-1]) + 3 * shared * freedoms**2
    residuals = dot((sharp.points - points).astype(np.float32), normals)
    lead = (shares * risks).sum(axis=0) - risk((residuals / local) ** 2, freedoms, price)
    lead = surface.regional_mean(lead, _SHARP_REGION) + (0.3 + 0.7 * shared) * lead[free].mean()
    share = 0.5 + 0.5 * np.tanh(lead / _MARGIN)
    if noise.kind == "voxels":
        # A vessel a few voxels wide passes for a prism. Around it, the normals cancel out.
        share *= (10 * (length(surface.regional_mean(normals, _WIDTH_REGION)) - 0.4)).clip(0, 1)
    sharp_share = float(share[free].mean())
    if sharp_share < 0.95:
        with _progress.stage("Polishing"):
            rounded = polish(surface, rounded, normals, pinned, steps)
    blended = rounded + share[:, None] * (sharp.points - rounded)
    blended += volume_offset(surface, points, blended, free)
    blended = untangle(surface, averaging, points, blended, normals, pinned, local)
    return Blend(blended, sharp_share, sharp.result)


def _price(noise: Noise) -> float:
    """Of a degree of freedom. Fitted on the meshes of benchmarks/meshes.py and damage.py.

    A price of 2 would minimise the error in position. Normals suffer more from leftover noise,
    and most from terraces.
    """
    extra = {"voxels": 11, "quantized": 6}.get(noise.kind, 1.5)
    return _PRICE + 1.5 * noise.size + extra * noise.correlated / noise.size


def _shares_of_widths(surface: Surface, risks: NDArray, overall: NDArray) -> NDArray:
    """For each vertex, the mix of filters that suits its region."""
    regional = surface.regional_mean(risks.T, _WIDTH_REGION).T.copy()
    # The kind of shape that the whole mesh is counts as evidence too.
    regional += 0.25 * overall[:, None]
    shares = np.exp((regional.min(axis=0) - regional) / _MARGIN)
    return shares / shares.sum(axis=0)


def _local_noise(surface: Surface, roughness: NDArray, noise: float) -> NDArray:
    """Raise the noise level where a region is rough throughout, as scans are at grazing angles.

    A geometric mean hardly notices creases. That of a squared Gaussian is 0.28 of its variance;
    a third more is put down to chance and to the shape.
    """
    logarithms = surface.regional_mean(np.log(roughness + 1e-3 * noise**2), _WIDTH_REGION)
    return np.sqrt(np.exp(logarithms) / 0.37).clip(noise, 5 * noise)
