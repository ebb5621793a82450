"""What there is to choose, and the penalty and edge weights that follow from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.graph import Graph, with_weights
from graphtv.tv import DCTV


class Settings(NamedTuple):
    strength: float
    huber: float
    balance: float

    def penalty(self, unit: float = 1.0) -> DCTV:
        return DCTV(huber=self.huber / unit)


class Fronts(NamedTuple):
    """A first solve, whose steps show which edges cross a front.

    Total variation wears a front down. With those edges weakened, a second solve leaves it whole.
    """

    first: Settings
    noise: float

    def weaken(self, graph: Graph, pilot: NDArray) -> Graph:
        steps = np.diff(pilot.ravel()[graph.edges])[:, 0] / self.noise
        return with_weights(graph, graph.weights / (1 + np.nan_to_num(steps) ** 2) ** 2)
