"""What is slower than the dynamics: a daily or other cycle, and levels that follow the seasons."""

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._models._scale import mean_of
from graphtv.sensors._network import Network

_SHORTEST, _LONGEST = 4, 400  # steps
_FEWEST_CYCLES = 6
_PROMINENCE = 12.0  # of a peak in the spectrum, over the median around it
_MEMORY = 15  # cycles to each side, over which the shape is averaged
_MOST_STEPS = 20_000
_SEASON = 601  # steps. This and _MEMORY were fitted on the eight months that AQI-36 does not score.


def slow_part(network: Network, filled: NDArray) -> NDArray[np.float64]:
    """Each station's cycle, and how far it lies from the network's mean at that time of year."""
    from scipy.ndimage import uniform_filter1d

    cycle = cycle_of(network, filled)
    offsets = network.values - cycle - (filled - cycle).mean(axis=1, keepdims=True)
    sums = np.array([np.nan_to_num(offsets - mean_of(offsets, axis=0)), np.isfinite(offsets)])
    for _ in range(2):
        sums = uniform_filter1d(sums, _SEASON, axis=1)
    return cycle + sums[0] / (sums[1] + 0.1)


def cycle_of(network: Network, filled: NDArray) -> NDArray[np.float64] | float:
    """Each station's cycle, whose shape may change with the seasons. 0 if there is none."""
    from scipy.ndimage import gaussian_filter1d, uniform_filter1d

    steps = np.rint(network.times - network.times[0]).astype(np.int64)
    period = _period(steps, filled.mean(axis=1))
    if not period:
        return 0.0
    swings = network.values - uniform_filter1d(filled, period, axis=0)
    turns = np.unique(steps // period, return_inverse=True)[1]
    sums = np.zeros((2, turns[-1] + 1, period, swings.shape[1]), np.float32)
    sums[:, turns, steps % period] = np.nan_to_num(swings), np.isfinite(swings)
    sums = gaussian_filter1d(sums, _MEMORY, axis=1, truncate=2.5)
    sums = gaussian_filter1d(sums, period / 24, axis=2, mode="wrap")
    # A station's own shape is half chance, so it is drawn towards the network's.
    sums += sums.mean(axis=3, keepdims=True)
    return (sums[0] / (sums[1] + 1e-3))[turns, steps % period].astype(np.float64)


def _period(steps: NDArray[np.integer], course: NDArray) -> int:
    """The period whose line stands out most in the spectrum of the network's changes."""
    from scipy.ndimage import median_filter

    usual = np.flatnonzero(np.diff(steps) == 1)[:_MOST_STEPS]
    periods = np.arange(_SHORTEST, min(len(usual) // _FEWEST_CYCLES, _LONGEST) + 1)
    if not periods.size or steps[usual[-1]] > 50 * _MOST_STEPS:
        return 0
    changes = np.zeros(steps[usual[-1]] + 1)
    changes[steps[usual]] = np.diff(course)[usual]
    changes /= np.abs(changes).max() or 1
    power = np.abs(np.fft.rfft(changes)) ** 2
    nearest = np.rint(len(changes) / periods).astype(int)
    floor = median_filter(power, 41, mode="mirror")[nearest] + 1e-9 * power.max(initial=1)
    phases = [np.bincount(np.arange(len(changes)) % period, changes) for period in periods]
    heights = np.array([np.abs(np.fft.fft(sums)[1]) ** 2 for sums in phases]) / floor
    # The highest line may be an overtone of the cycle.
    highest = periods[heights.argmax()]
    is_tone = (heights > _PROMINENCE) & (periods % highest == 0) & (periods <= 4 * highest)
    return int(periods[is_tone].max(initial=0))
