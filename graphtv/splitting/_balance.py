"""Balancing a primal step against a dual one."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Balance:
    """Makes the ratio of the steps follow how far each variable has lately moved.

    That movement estimates the distance still to go, which the best ratio equalises (Applegate
    et al., 2021). Call `update` at ever longer intervals, so that the steps settle.
    """

    def __init__(self, primal: ArrayLike = 0.0, dual: ArrayLike = 0.0) -> None:
        self._primal, self._dual = np.array(primal), np.array(dual)
        self._streak = 0  # of updates that were cut short the same way; negative if downwards

    def update(self, ratio: float, primal: NDArray, dual: NDArray) -> float:
        """Move `ratio` halfway, geometrically, to primal movement over dual movement."""
        moves = [math.sqrt(np.square(m).sum()) for m in (primal - self._primal, dual - self._dual)]
        self._primal, self._dual = primal.copy(), dual.copy()
        return self.follow(ratio, *moves)

    def follow(self, ratio: float, primal_move: float, dual_move: float) -> float:
        if not (primal_move and dual_move):
            return ratio
        factor = math.sqrt(primal_move / dual_move / ratio)
        side = (factor > 4) - (factor < 0.25)
        self._streak = self._streak + side if side * self._streak > 0 else side
        limit = 4.0 if abs(self._streak) < 3 else 64.0  # a first step may be far off the scale
        return ratio * min(max(factor, 1 / limit), limit)
