"""What is slower than the dynamics: a daily or other cycle, and levels that follow the seasons."""

import math

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._models._folding import turns_and_phases
from graphtv.sensors._models._scale import mean_of
from graphtv.sensors._network import Network

_FEWEST_CYCLES = 6
_MEMORY = 15  # cycles to each side, over which the shape is averaged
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
    """Each station's shortest cycle, whose shape may change with the seasons. 0 without one."""
    from scipy.ndimage import gaussian_filter1d, uniform_filter1d

    if not network.cycles or len(filled) < _FEWEST_CYCLES * network.cycles[0]:
        return 0.0
    period = math.ceil(network.cycles[0])
    swings = network.values - uniform_filter1d(filled, period, axis=0)
    turns, phases = turns_and_phases(network.clock, network.cycles[0])
    turns = np.unique(turns, return_inverse=True)[1]
    sums = np.zeros((2, turns.max() + 1, period, swings.shape[1]), np.float32)
    sums[:, turns, phases] = np.nan_to_num(swings), np.isfinite(swings)
    sums = gaussian_filter1d(sums, _MEMORY, axis=1, truncate=2.5)
    sums = gaussian_filter1d(sums, period / 24, axis=2, mode="wrap")
    # A station's own shape is half chance, so it is drawn towards the network's.
    sums += sums.mean(axis=3, keepdims=True)
    return (sums[0] / (sums[1] + 1e-3))[turns, phases].astype(np.float64)
