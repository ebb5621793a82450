"""The reading at the same time one week earlier, or whatever the longest cycle is.

It is noisier than a profile, which averages all the weeks, but it follows a change of habits.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._network import Network


class LastCycle:
    def __init__(self, network: Network, start: NDArray) -> None:
        """It keeps nothing."""

    def __call__(self, network: Network, start: NDArray) -> NDArray[np.float64]:
        if not network.cycles:
            return start
        wanted = network.clock - network.cycles[-1]
        rows = np.searchsorted(np.maximum.accumulate(network.clock), wanted - 0.5)
        is_there = np.abs(network.clock[rows] - wanted) <= 0.5
        return np.where(is_there[:, None] & np.isnan(network.values), start[rows], start)
