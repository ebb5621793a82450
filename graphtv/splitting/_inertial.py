"""Inertial forward-backward splitting (Combettes and Glaudin, 2019, Algorithm 3.3)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


class Inertial:
    """Minimise ``f + h``, given the proximity operator of f and the gradient of h.

    The momentum is dropped whenever it points uphill (O'Donoghue and Candès, 2015).
    """

    def __init__(
        self,
        prox: Callable[[NDArray, float], NDArray],
        gradient: Callable[[NDArray], NDArray],
        x: NDArray,
        step: float,
    ) -> None:
        self._prox, self._gradient = prox, gradient
        self.x, self.step, self._ahead, self._age = x, step, x, 0

    def advance(self) -> None:
        x = self._prox(self._ahead - self.step * self._gradient(self._ahead), self.step)
        move, self.descent = x - self.x, self._ahead - x
        self._age = 0 if np.sum(self.descent * move) > 0 else self._age + 1
        momentum = max(self._age - 1, 0) / (self._age + 3)
        self.x, self._ahead = x, x + momentum * move
