"""The parallel proximal algorithm (PPXA) of Combettes and Pesquet (2008)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from graphtv.splitting._balance import Balance

_RELAXATION = 1.8


class ParallelProximal:
    """Minimise a sum of functions, given the proximity operator of each.

    Each function has a copy of the variable: `copies` stacks them. ``prox(copies, step)`` applies
    every function's operator to its copy. At the solution, a copy is the minimiser plus `step`
    times a subgradient of its function.
    """

    def __init__(self, prox: Callable[[NDArray, float], NDArray], copies: NDArray, step: float):
        self._prox, self._copies, self.step = prox, copies, step
        self.point = copies.mean(axis=0)
        self._balance = Balance(self.point, self._subgradients())

    def advance(self) -> None:
        proposals = self._prox(self._copies, self.step)
        average = proposals.mean(axis=0)
        proposals -= 2 * average - self.point
        self._copies -= _RELAXATION * proposals
        self.point = self.point + _RELAXATION * (average - self.point)

    def rebalance(self) -> None:
        """Adapt the step, keeping the point and the subgradients."""
        subgradients = self._subgradients()
        self.step = self._balance.update(self.step, self.point, subgradients)
        self._copies = self.point + self.step * subgradients

    def _subgradients(self) -> NDArray[np.floating]:
        return (self._copies - self.point) / self.step
