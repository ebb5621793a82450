"""Balancing a primal step against a dual one."""

import math

import numpy as np
from numpy.typing import NDArray


class Balance:
    """Makes the ratio of the steps follow how far each variable has lately moved.

    That movement estimates the distance still to go, which the best ratio equalises (Applegate
    et al., 2021). Call `update` at ever longer intervals, so that the steps settle.
    """

    def __init__(self, primal: NDArray, dual: NDArray) -> None:
        self._primal, self._dual = primal.copy(), dual.copy()

    def update(self, ratio: float, primal: NDArray, dual: NDArray) -> float:
        """Move `ratio` halfway, geometrically, to primal movement over dual movement."""
        moves = [math.sqrt(np.square(m).sum()) for m in (primal - self._primal, dual - self._dual)]
        self._primal, self._dual = primal.copy(), dual.copy()
        if not all(moves):
            return ratio
        return ratio * min(max(math.sqrt(moves[0] / moves[1] / ratio), 0.25), 4.0)
