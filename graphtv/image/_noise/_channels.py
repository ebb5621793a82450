"""The mixes of channels in which an image is filtered: in a photograph, brightness and two hues."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from graphtv.image._noise._white import noise_levels

_LAG = 3  # pixels; at less, noise drowns the differences
# Fitted on two Kodak pictures.
_MOST_MATCHED, _MATCHED_SHARE = 3, 0.2
_UNEVEN, _LEAST_SCALE = 1.4, 1e-6


class Mixes(NamedTuple):
    basis: NDArray[np.float64]  # orthonormal, one mix a row, the most detailed first
    noise: NDArray[np.float64]  # the standard deviation in each
    matched: int  # how many hold enough detail to compare patches by


def channel_scales(crops: NDArray) -> NDArray[np.float64]:
    """Each channel's noise as a share of the largest, or all 1 if they are much alike."""
    scales = np.ones(crops.shape[-1])
    if len(scales) > 1:
        levels = noise_levels(crops, np.eye(len(scales)))
        noisy = levels > 0
        if noisy.any() and levels.max() > _UNEVEN * levels[noisy].min():
            scales[noisy] = np.maximum(levels[noisy] / levels.max(), _LEAST_SCALE)
    return scales


def find_mixes(crops: NDArray, spread: float, sigma: float | None) -> Mixes:
    """The principal axes of the detail in a stack of channel-last crops, and the noise along them.

    Those of the pixels themselves would follow large patches of colour, which are easy to denoise.
    """
    channels = crops.shape[-1]
    energy, basis = np.ones(channels), np.eye(channels)
    along = np.moveaxis(crops, 1 + int(np.argmax(crops.shape[1:-1])), 0)
    if channels > 1 and spread and len(along) > _LAG:
        steps = np.nan_to_num((along[_LAG:] - along[:-_LAG]) / spread).clip(-10, 10)
        steps = steps.reshape(-1, channels)
        energy, vectors = np.linalg.eigh(steps.T @ steps / (2 * len(steps)))
        energy, basis = energy[::-1], vectors.T[::-1]
    noise = noise_levels(crops, basis) if sigma is None else np.full(channels, sigma)
    detail = (energy - (noise / (spread or 1)) ** 2).clip(0)
    matched = np.count_nonzero(detail[:_MOST_MATCHED] >= _MATCHED_SHARE * detail[0])
    return Mixes(basis, noise, int(matched))


def mix(values: NDArray, basis: NDArray, dtype: DTypeLike = np.float32) -> NDArray:
    """One plane for each row of `basis`. BLAS would round a pixel by its place in the block."""
    planes = np.ascontiguousarray(np.moveaxis(values, -1, 0), dtype)
    mixed = np.zeros((len(basis), *planes.shape[1:]), dtype)
    for target, row in zip(mixed, basis.astype(dtype), strict=True):
        for plane, share in zip(planes, row, strict=True):
            target += share * plane
    return mixed
