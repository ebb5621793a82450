"""The sinusoids in a series: peaks of its periodogram that stand far above their surroundings."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

_LEAST_TURNS = 4  # a slower wave cannot be told from a few changes
_PADDING = 4
_SURROUNDINGS = 21  # frequencies, whose median power is that of the noise
_MOST_WAVES = 8
_FALSE_ALARMS = 0.05


def find_cycles(values: NDArray, weights: NDArray, times: NDArray) -> tuple[NDArray, int]:
    """The sum of each channel's sinusoids, and the number of parameters that they have.

    `times` run from 0 to 1.
    """
    cycles, n_waves = np.zeros_like(values), 0
    for row, read, total in zip(values, weights > 0, cycles, strict=True):
        for _ in range(_MOST_WAVES):
            rest = (row - total)[read]
            if not (turns := _strongest_wave(rest, times[read], len(times))):
                break
            waves = np.array([wave(2 * np.pi * turns * times) for wave in (np.cos, np.sin)])
            seen = waves[:, read]
            total += np.linalg.lstsq(seen @ seen.T, seen @ rest, rcond=1e-6)[0] @ waves
            n_waves += 1
    return cycles, 3 * n_waves


def _strongest_wave(values: NDArray, times: NDArray, count: int) -> float:
    """Its number of turns in unit time; or 0, if noise would explain every peak."""
    if len(values) < 2 * _LEAST_TURNS * 3:
        return 0.0
    step = max(float(np.median(np.diff(times))), 1 / (_PADDING * count))
    slots = np.rint(times / step).astype(np.intp)
    length = _PADDING * fft.next_fast_len(int(slots[-1]) + 1, real=True)
    power = np.abs(fft.rfft(np.bincount(slots, values - values.mean()), length)) ** 2
    # The power of noise has an exponential distribution, whose median is log 2 times its mean.
    noise = ndimage.median_filter(power[::_PADDING], _SURROUNDINGS, mode="mirror") / math.log(2)
    limits = np.repeat(noise, _PADDING)[: len(power)] * math.log(count / _FALSE_ALARMS)
    is_peak = (power > limits) & (power == ndimage.maximum_filter1d(power, 3))
    is_peak[: math.ceil(_LEAST_TURNS * length * step)] = False
    if not is_peak.any():
        return 0.0
    peak = int(np.argmax(power * is_peak))
    left, middle, right = np.sqrt(np.append(power, power[-2])[peak - 1 : peak + 2])
    return (peak + (right - left) / (2 * (2 * middle - left - right) or 1)) / (length * step)
