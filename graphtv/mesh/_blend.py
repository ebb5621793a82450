"""Choosing between the sharp estimate and the smooth ones, region by region.

Each estimate's risk at a vertex is its squared residual along the normal, in units of the noise,
plus a price for its degrees of freedom (Mallows' Cp). Risks are averaged over a region, and the
estimates are mixed with weights that fall exponentially with them.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebinterpolate
from numpy.typing import NDArray

from graphtv import _progress
from graphtv._result import Result
from graphtv.mesh._safeguards import untangle, volume_offset
from graphtv.mesh._sharp import sharp_estimate
from graphtv.mesh._smooth import STEPS, SmoothEstimates
from graphtv.mesh._surface import Surface
from graphtv.mesh._vectors import dot
from graphtv.operators._chebyshev import chebyshev_sums
from graphtv.tv._rounds import Accuracy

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
    accuracy: Accuracy,
    is_measured: bool,
) -> Blend:
    """Lengths are in mean edge lengths. Noise that `is_measured` may vary by region."""
    # A price of 2 would minimise the error in position. Normals suffer more from leftover noise.
    price = 2.7 + 2.5 * noise
    free = ~pinned
    with _progress.stage("Smoothing"):
        averaging = surface.averaging_along_rims(pinned)
        smooth = SmoothEstimates(surface, averaging, points, pinned)
        normals = surface.vertex_normals(smooth.at(60 * noise))
        local = (
            _local_noise(surface, smooth.roughness(normals), noise)
            if is_measured
            else np.full(len(points), noise, np.float32)
        )
        # These have a row for each filter.
        risks = (smooth.split(normals)[0] / local) ** 2 + price * smooth.freedoms[:, None]
        overall = risks.compress(free, axis=1).mean(axis=1)
        normals = surface.vertex_normals(smooth.at(STEPS[overall.argmin()]))
        heights, slides = smooth.split(normals)
        relaxed = smooth.relaxed(noise, normals, slides)
        height, smooth_risk = _mix_widths(surface, risks, overall, heights)
        rounded = relaxed + normals * height[:, None]

    sharp = sharp_estimate(surface, relaxed, smooth.at(15 * noise), pinned, local, accuracy)
    residuals = dot((sharp.points - points).astype(np.float32), normals)
    lead = smooth_risk - (residuals / local) ** 2 - price * sharp.freedoms
    lead = _regional_mean(surface, lead, _SHARP_REGION) + 0.3 * lead[free].mean()
    share = 0.5 + 0.5 * np.tanh(lead / _SHARP_MARGIN)
    blended = rounded + share[:, None] * (sharp.points - rounded)
    blended += volume_offset(surface, points, blended, free)
    blended = untangle(surface, averaging, points, blended, normals, pinned, local)
    return Blend(blended, float(share[free].mean()), sharp.result)


def _mix_widths(
    surface: Surface, risks: NDArray, overall: NDArray, heights: NDArray
) -> tuple[NDArray, NDArray]:
    """Each vertex's height and risk, under the mix of filters that suits its region."""
    regional = _regional_mean(surface, risks.T, _WIDTH_REGION).T.copy()
    # The kind of shape that the whole mesh is counts as evidence too.
    regional += 0.25 * overall[:, None]
    shares = np.exp((regional.min(axis=0) - regional) / _WIDTH_MARGIN)
    shares /= shares.sum(axis=0)
    return (shares * heights).sum(axis=0), (shares * risks).sum(axis=0)


def _local_noise(surface: Surface, roughness: NDArray, noise: float) -> NDArray:
    """Raise the noise level where a region is rough throughout, as scans are at grazing angles.

    A geometric mean hardly notices creases. That of a squared Gaussian is 0.28 of its variance;
    a third more is put down to chance and to the shape.
    """
    logarithms = _regional_mean(surface, np.log(roughness + 1e-3 * noise**2), _WIDTH_REGION)
    return np.sqrt(np.exp(logarithms) / 0.37).clip(noise, 5 * noise)


def _regional_mean(surface: Surface, values: NDArray, steps: float) -> NDArray:
    series: NDArray = chebinterpolate(
        lambda x: np.exp(steps * np.subtract(x, 1)), round(2.8 * steps**0.5)
    )
    return chebyshev_sums(surface.averaging, values, [series])[0]
