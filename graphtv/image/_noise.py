"""Estimating the noise in an image, from the directions in which its patches vary least.

Texture fills few of the directions in the space of patches, and white noise fills all alike. So
the least eigenvalues of the patches' covariance are the noise's (Chen, Zhu and Heng, 2015). They
are taken from the patches that noise alone could explain (Liu, Tanaka and Okutomi, 2013).
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_MOST_PATCHES = 20_000
_PATCHES_PER_ENTRY = 8  # with fewer, a covariance says too little
_MOST_CHANNELS = 16


def estimate_noise(values: NDArray) -> float:
    """The standard deviation of white noise in a channel-last image, which may hold NaN.

    Where the noise was clipped at the ends of the range, this is its level before clipping. An
    image that is too small to tell noise from detail has none.
    """
    channels = np.unique(np.linspace(0, values.shape[-1] - 1, _MOST_CHANNELS).round().astype(int))
    levels = np.array([_plane_noise(values[..., channel]) for channel in channels])
    return math.hypot(*levels) / math.sqrt(len(levels))


def _plane_noise(plane: NDArray) -> float:
    low, high = float(np.fmin.reduce(plane, axis=None)), float(np.fmax.reduce(plane, axis=None))
    if not low < high:
        return 0.0
    for entries in (49, 25, 9, 4):
        patches = (_sample_patches(plane, entries) - low) / (high - low)
        patches = patches[~np.isnan(patches).any(axis=1)]
        if len(patches) >= 2 * _PATCHES_PER_ENTRY * patches.shape[1]:
            return (high - low) * math.sqrt(_weak_texture_variance(patches))
    return 0.0


def _sample_patches(plane: NDArray, entries: int) -> NDArray[np.float64]:
    """Patches of about so many entries, one a row, from all over the image."""
    axes = np.argsort(plane.shape, kind="stable")[-2:]
    size = np.ones(plane.ndim, int)
    size[axes[0]] = min(math.isqrt(entries), plane.shape[axes[0]])
    size[axes[-1]] = min(entries // size[axes[0]] if plane.ndim > 1 else entries, max(plane.shape))
    windows = sliding_window_view(plane, tuple(size))
    count = math.prod(windows.shape[: plane.ndim])
    chosen = np.arange(min(count, _MOST_PATCHES))
    if count > _MOST_PATCHES:  # steps of the golden ratio spread evenly, and meet no period
        chosen = np.sort(chosen * (math.sqrt(5) - 1) / 2 % 1 * count).astype(np.int64)
    patches = windows[np.unravel_index(chosen, windows.shape[: plane.ndim])]
    return patches.reshape(len(chosen), -1).astype(np.float64)


def _weak_texture_variance(patches: NDArray) -> float:
    """The noise's variance in patches whose values run from 0 to 1."""
    entries = patches.shape[1]
    enough = _PATCHES_PER_ENTRY * entries
    means = patches.mean(axis=1)
    centered = patches - means[:, None]
    energy = np.einsum("ij,ij->i", centered, centered) / (entries - 1)
    # Masked or saturated areas hold no noise, and say nothing about the rest.
    clipped = np.count_nonzero((patches == 0) | (patches == 1), axis=1) / entries
    usable = (energy > 1e-24) & (clipped < 0.1)
    if np.count_nonzero(usable) < max(enough, 0.05 * len(patches)):
        usable = energy > 1e-24
    if np.count_nonzero(usable) < max(enough, 0.05 * len(patches)):
        return 0.0
    variance = _floor_of_spectrum(centered[usable])
    for _ in range(3):
        weak = usable & (energy < variance * (1 + 4 * math.sqrt(2 / (entries - 1))))
        if np.count_nonzero(weak) < 2 * enough:
            break
        variance = _floor_of_spectrum(centered[weak])
    return variance


def _floor_of_spectrum(centered: NDArray) -> float:
    """The mean of the most eigenvalues, from the least up, that are spread as noise's would be."""
    count, entries = centered.shape
    spectrum = np.linalg.eigvalsh(centered.T @ centered / count)[1:].clip(0)
    means = np.cumsum(spectrum) / np.arange(1, entries)
    edge = (1 + math.sqrt(2 * entries / count)) ** 2  # Marchenko and Pastur's, allowing for overlap
    return float(means[spectrum <= edge * means][-1])
