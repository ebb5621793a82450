"""The noise in one view of a scene, as least squares can take it: a variance for each pixel."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.graph.patches import fill_from_nearest
from graphtv.image._inputs._windows import sample_windows
from graphtv.image._noise import SIDE, Noise, flat_power, measure, plane_of, without_rician_floor

_SMOOTHING = 2.0  # pixels; a pixel's own noise must not decide its weight
_WIDEST_RATIO = 30.0  # of a variance to the mean one, either way
_LOST = 0.03  # a blur's gain, below which a frequency holds only noise


class ViewNoise(NamedTuple):
    noise: Noise
    values: NDArray  # without the floor of Rician noise
    sigma: float  # of the white noise that would be amplified as much
    variance: Any  # for each pixel, relative to the square of that


def view_noise(
    values: NDArray, blur: Any, kind: str, sigma: float | None, least: float
) -> ViewNoise:
    """`kind` and `sigma` are the user's. No noise is taken to be less than `least`."""
    if sigma is not None and kind in ("auto", "white"):
        noise = Noise(kind="white", size=sigma, dark=sigma, bright=sigma) if sigma else Noise()
        return ViewNoise(noise, values, sigma or least, 1.0)
    from scipy.ndimage import gaussian_filter

    crops = np.array([values[window] for window in sample_windows(values.shape[:-1])], np.float64)
    found = measure(crops, kind, sigma)
    level = found.level * math.sqrt(np.mean(found.scales**2))
    if kind == "auto" and found.curves is None and isinstance(blur, np.ndarray):
        grain = _grain_beyond(blur, crops, found.spread)
        level = grain if grain > 1.5 * level else level
    variance: Any = 1.0
    if found.curves is not None or kind == "rician":
        smooth = gaussian_filter(fill_from_nearest(values), [*[_SMOOTHING] * (values.ndim - 1), 0])
        if found.curves is not None:
            variance = found.curves.variances(smooth).clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
        else:
            values = values - smooth + without_rician_floor(smooth, level)
    return ViewNoise(found.noise, values, max(level, least), variance)


def _grain_beyond(psf: NDArray, crops: NDArray, spread: float) -> float:
    """The noise just beyond what the blur lets through. There it cannot be taken for texture."""
    plane = sorted(plane_of(psf.shape if psf.ndim == 2 else crops.shape[1:-1]))
    power = flat_power((crops - np.nanmean(crops)) / spread) if spread and len(plane) == 2 else None
    if power is None:
        return 0.0
    gains = psf.sum(axis=tuple(set(range(psf.ndim)) - set(plane)))
    for length in gains.shape:
        waves = np.exp(-1j * np.pi / SIDE * np.outer(np.arange(length), np.arange(SIDE)))
        gains = gains.T @ waves
    lost = power[np.abs(gains) < _LOST]
    return spread * math.sqrt(np.quantile(lost, 0.9)) if lost.size else 0.0
