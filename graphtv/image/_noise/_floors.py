"""Noise whose mean is not zero: clipped at black or white, or the magnitude of a complex number."""

import math

import numpy as np
from numpy.typing import NDArray

from graphtv.image._noise._levels import Levels

_LEAST_PILED = 20  # patches
_AGREEMENT = 1.4  # between the variance of piled patches, and what clipping would leave
_GROUND = 0.4  # how far an empty region's mean magnitude may stray, in units of the noise
_DEPTHS = np.linspace(-3, 5, 161)  # inside a limit, in units of the noise


def clipped_ends(pixels: NDArray, levels: Levels, sigma: float) -> NDArray[np.bool_]:
    """Whether clipped noise of this size explains the piles at the lowest and highest value."""
    means, variances = _clipped_moments()
    found = np.zeros(2, bool)
    for side, end in enumerate([pixels.min(), pixels.max()] if pixels.size and sigma else []):
        depths = np.abs(levels.mean - end) / sigma
        near = levels.taken((depths < 2) & (levels.ties < 1)).flat()
        if np.count_nonzero(near.piled[side] > 1.5 / pixels.shape[-1]) >= _LEAST_PILED:
            expected = sigma**2 * np.interp(np.abs(near.mean - end) / sigma, means, variances)
            ratio = near.fine.mean() / expected.mean()
            found[side] = 1 / _AGREEMENT < ratio < _AGREEMENT
    return found


def unclip(means: NDArray, limits: NDArray, sigma: float) -> NDArray:
    """The values within `limits` that have these means, once noise is added and clipped."""
    if np.isinf(limits).all():
        return means
    inside = _DEPTHS >= 0
    observed = sigma * _clipped_moments()[0][inside]
    pushes, (low, high) = observed - sigma * _DEPTHS[inside], limits
    raised = np.interp(means - low, observed, pushes, right=0)
    lowered = np.interp(high - means, observed, pushes, right=0)
    return (means - raised + lowered).clip(low, high)


def _clipped_moments() -> tuple[NDArray, NDArray]:
    """The mean and variance of ``max(depth + noise, 0)``, at each of `_DEPTHS`."""
    from scipy.special import ndtr

    density, share = np.exp(-(_DEPTHS**2) / 2) / math.sqrt(2 * math.pi), ndtr(_DEPTHS)
    means = density + _DEPTHS * share
    return means, _DEPTHS * means + share - means**2


def rician_sigma(bins: NDArray, means: NDArray) -> float:
    """The noise in each part of the complex number.

    `bins` has rows of the magnitude's mean, its variance and a count. `means` are small regions'.
    """
    if not bins.size:
        return 0.0
    observed, shares = _rician_moments()
    # The mean over the deviation tells the signal's size, and so the share of noise that shows.
    share = np.interp(bins[0] / np.sqrt(bins[1]), observed / np.sqrt(shares), shares)
    sigma = np.sqrt(np.median(np.repeat(bins[1] / share, bins[2].astype(int))))
    # Where there is no signal, the mean tells the noise far more closely than the variance does.
    # The second pass sees all of the ground, where the first guess cut off its brighter part.
    for _ in range(2):
        ground = means[np.abs(means / sigma - observed[0]) < _GROUND]
        if len(ground) > max(_LEAST_PILED, 0.02 * len(means)):
            sigma = min(np.median(ground) / observed[0], _AGREEMENT**0.5 * sigma)
    return float(sigma)


def without_rician_floor(means: NDArray, sigma: float) -> NDArray:
    """The signals whose magnitudes have these means, under complex noise."""
    observed = sigma * _rician_moments()[0]
    return (means - np.interp(means, observed, observed - sigma * _SIGNALS, right=0)).clip(0)


_SIGNALS = np.append(0, np.geomspace(0.05, 300, 200))


def _rician_moments() -> tuple[NDArray, NDArray]:
    """The mean and variance of the magnitude, at each of `_SIGNALS`."""
    from scipy.special import i0e, i1e

    t = _SIGNALS**2 / 4
    means = math.sqrt(math.pi / 2) * ((1 + 2 * t) * i0e(t) + 2 * t * i1e(t))
    return means, _SIGNALS**2 + 2 - means**2
