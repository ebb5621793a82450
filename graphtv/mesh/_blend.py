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
from graphtv.mesh._geometry import dot, unit
from graphtv.mesh._safeguards import untangle, volume_offset
from graphtv.mesh._sharp import Denoiser, sharp_estimate
from graphtv.mesh._smooth import STEPS, SmoothEstimates
from graphtv.mesh._surface import Surface
from graphtv.operators._chebyshev import chebyshev_series, chebyshev_sums

# Regions, as steps of a random walk, and the differences of risk that count as decisive in them.
_WIDTH_REGION, _WIDTH_MARGIN = 20, 0.06
_SHARP_REGION, _SHARP_MARGIN = 100, 0.03


class Blend(NamedTuple):
    points: NDArray
    sharp_share: float
    result: Result


def denoise_by_normals(
    surface: Surface,
    points: NDArray,
    pinned: NDArray[np.bool_],
    noise: float,
    denoise: Denoiser,
    is_measured: bool,
) -> Blend:
    """Lengths are in mean edge lengths. Noise that `is_measured` may vary by region."""
    # A price of 2 would minimise the error in position. Normals suffer more from leftover noise.
    price = 2.7 + 2.5 * noise
    with _progress.stage("Smoothing"):
        smooth = SmoothEstimates(surface, points, pinned)
        normals = surface.vertex_normals(smooth.at(60 * noise))
        local = (
            _local_noise(surface, smooth.roughness(normals), noise)
            if is_measured
            else np.full(len(points), noise)
        )
        risks = (smooth.heights(normals) / local[:, None]) ** 2 + price * smooth.freedoms
        normals = surface.vertex_normals(smooth.at(STEPS[risks[~pinned].mean(axis=0).argmin()]))
        regional = _regional_mean(surface, risks, _WIDTH_REGION)
        # The kind of shape that the whole mesh is counts as evidence too, here and below.
        regional += 0.25 * risks[~pinned].mean(axis=0)
        shares = np.exp((regional.min(axis=1, keepdims=True) - regional) / _WIDTH_MARGIN)
        shares /= shares.sum(axis=1, keepdims=True)
        relaxed = smooth.relaxed(noise, normals)
        rounded = relaxed + normals * dot(shares, smooth.heights(normals))[:, None]

    sharp = sharp_estimate(surface, relaxed, smooth.at(15 * noise), pinned, local, denoise)
    sharp_risk = (dot(sharp.points - points, normals) / local) ** 2 + price * sharp.freedoms
    lead = dot(shares, risks) - sharp_risk
    lead = _regional_mean(surface, lead, _SHARP_REGION) + 0.3 * lead[~pinned].mean()
    share = 0.5 + 0.5 * np.tanh(lead / _SHARP_MARGIN)
    blended = rounded + share[:, None] * (sharp.points - rounded)
    blended += volume_offset(surface, points, blended, ~pinned)
    guides = [sharp.normals, unit(surface.corners @ normals)]
    blended = untangle(surface, points, blended, guides, pinned, local)
    return Blend(blended, float(share[~pinned].mean()), sharp.result)


def _local_noise(surface: Surface, roughness: NDArray, noise: float) -> NDArray:
    """Raise the noise level where a region is rough throughout, as scans are at grazing angles.

    A geometric mean hardly notices creases. That of a squared Gaussian is 0.28 of its variance;
    a third more is put down to chance and to the shape.
    """
    logarithms = _regional_mean(surface, np.log(roughness + 1e-3 * noise**2), _WIDTH_REGION)
    return np.sqrt(np.exp(logarithms) / 0.37).clip(noise, 5 * noise)


def _regional_mean(surface: Surface, values: NDArray, steps: float) -> NDArray:
    series = chebyshev_series(lambda x: np.exp(steps * (x - 1)), round(2.8 * steps**0.5))
    averaging = surface.averaging.astype(np.float32)
    return chebyshev_sums(averaging, values.astype(np.float32), [series])[0]
