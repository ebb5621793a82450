"""Whether the noise follows the brightness, and by which law, in each channel of a sample."""

import math

import numpy as np
from numpy.typing import NDArray

from graphtv.image._noise._estimate import Estimate
from graphtv.image._noise._floors import clipped_ends
from graphtv.image._noise._levels import LEAST_BIN, Law, Levels, by_brightness, fit_law
from graphtv.image._noise._network import RESOLUTION

POWERS = {"poisson": 1, "speckle": 2}  # of the brightness, in the variance
_PILED = 0.05  # of a patch's pixels, at the lowest or the highest value
_DOUBT = 1.5  # a patch's noise may be this many times the model's, before it counts as texture
_BROKEN = 3.0  # times the noise that a law expects
_POISSON_RATIOS = 0.75, 1.4  # of what is seen to what Poisson's law expects


def counts_law(pixels: NDArray, levels: Levels) -> Law | None:
    """If the pixels are whole numbers of photons, which are so few that many are 0."""
    if len(levels.mean) < LEAST_BIN or levels.piled[0].mean() < 0.01:
        return None
    values = np.unique(pixels)
    flat = levels.flat(usual=2)  # few photons make any patch look textured
    if len(values) < 3 or len(flat.mean) < max(np.count_nonzero(levels.ties < 1) / 2, LEAST_BIN):
        return None
    zero, step = values[0], values[1] - values[0]
    is_dark = flat.mean <= np.median(flat.mean)
    dark, bright = (
        part.fine.sum() / 2 / max(step * np.sum(part.mean - zero), 1e-30)
        for part in (flat.taken(is_dark), flat.taken(~is_dark))
    )
    # Edges can only add to a ratio. Noise that is even has too low a one in the brighter half.
    if not _POISSON_RATIOS[0] < min(dark, bright) < _POISSON_RATIOS[1]:
        return None
    zeros, expected = flat.piled[0].mean(), np.exp((zero - flat.mean) / step).mean()
    if not _POISSON_RATIOS[0] * expected < zeros < _POISSON_RATIOS[1] * expected:
        return None
    return Law(np.array([0, step, -step * zero]), zero, flat.mean.max(), 0.0)


def brightness_law(
    pixels: NDArray, levels: Levels, seen: Estimate | None, channel: int, kind: str
) -> Law | None:
    """That of white noise, if the user names it or flat patches show it.

    Texture raises the patches' variance, so what the model has `seen` in the `channel` is a limit
    on it. Clipping at black is not a law, and patches burnt out to white say nothing.
    """
    # Zero counts tie by chance. The pixels of a mask, or of a drawing, tie more often.
    zeros, power = levels.piled[0], POWERS.get(kind)
    usable = levels.ties < np.minimum(zeros**2 + 0.6 * (1 - zeros) ** 2 + 0.05, 1)
    flat = levels.taken(usable & (levels.piled[1] < _PILED)).flat()
    if len(flat.mean) < 0.1 * np.count_nonzero(levels.ties < 1):  # a drawing, or all texture
        return None
    bins = flat.bins()
    if (modelled := modelled_bins(seen, channel)).size:
        limits = np.interp(bins[0], modelled[0], modelled[1]) ** 0.5
        bins = bins[:, bins[1] < (_DOUBT * limits + RESOLUTION) ** 2]
    law = fit_law(bins, power)
    if law is None or power:
        return law
    is_real = law.is_uneven and (seen is None or _explains(law, seen, channel))
    return law if is_real and not _is_clipped_at_black(pixels, levels) else None


def _explains(law: Law, seen: Estimate, channel: int) -> bool:
    """Whether it fits the model's levels better than a constant, with hardly any far above it.

    A dark border suggests a law too, but the picture's own shadows break that.
    """
    found, expected = (
        np.log(each + RESOLUTION)
        for each in (seen.levels[channel], law(seen.means[channel]) ** 0.5)
    )
    errors = found - expected
    return errors.std() < found.std() and np.quantile(errors, 0.98) < math.log(_BROKEN)


def _is_clipped_at_black(pixels: NDArray, levels: Levels) -> bool:
    """Whether the noise is even, but for that."""
    if not (levels.piled[0] > _PILED).any():
        return False
    _, variances, counts = bins = levels.taken(levels.piled.max(axis=0) < _PILED).flat().bins()
    if not len(counts) or ((law := fit_law(bins, None)) is not None and law.is_uneven):
        return False
    return clipped_ends(pixels, levels, math.sqrt(np.average(variances, weights=counts)))[0]


def modelled_bins(found: Estimate | None, channel: int) -> NDArray:
    """Rows of the brightness, the variance that the fitted model finds, and the number of cells."""
    if found is None:
        return np.zeros((3, 0))
    means, levels = found.means[channel], found.levels[channel]
    groups = [members for members in by_brightness(means) if len(members)]
    return np.transpose([(means[g].mean(), np.mean(levels[g] ** 2), len(g)) for g in groups])
