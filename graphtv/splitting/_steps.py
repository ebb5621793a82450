"""The steps of a primal-dual algorithm: one for x, and one for each proximal term's dual."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks
from graphtv.splitting._balance import Balance
from graphtv.splitting._terms import Problem

_SAFETY = 0.98


class Steps:
    """Convergence needs ``primal * dual * S < room(primal * β)``, where `room` falls from 1.

    S is the sum of the proximal terms' squared operator norms. Left open, the dual step is
    scaled for each term by its own norm, and the primal one is balanced against them.
    """

    def __init__(
        self,
        problem: Problem,
        primal: float | None,
        dual: float | None,
        room: Callable[[float], float],
        rule: str,
    ) -> None:
        self._room, self._beta = room, problem.lipschitz
        self._norms = np.array([term._norm for term in problem.proximal])
        self._balance: Balance | None = None
        self._adapts = primal is None and dual is None and bool(problem.proximal)
        self._longest = (0.6 if problem.proximal else 0.9) / self._beta if self._beta else np.inf
        squares = float(np.square(self._norms).sum())
        if dual is not None:
            dual = _checks.check_positive(dual, "dual_step")
        if primal is not None:
            primal = _checks.check_positive(primal, "step")
            if not primal * (dual or 0) * squares < room(primal * self._beta):
                raise ValueError(
                    f"convergence needs {rule}, where β = {self._beta:g} and S = {squares:g}; "
                    "lower step or dual_step, or leave them out"
                )
        elif dual is not None:
            primal = _SAFETY / ((dual * squares + 2 * self._beta) or 1)
        self._set(primal or (self._longest if self._beta else 1.0))
        if dual is not None:
            self.duals = [dual] * len(self._norms)

    @property
    def coupling(self) -> float:
        """``primal * dual * S``."""
        return self.primal * float(np.square(self._norms) @ self.duals)

    def rebalance(self, x: NDArray, duals: list[NDArray]) -> None:
        if not self._adapts:
            return
        scales = self._norms * np.sqrt(len(duals))
        joined = np.concatenate([s * dual for s, dual in zip(scales, duals, strict=True)], None)
        if self._balance is None:
            self._balance = Balance(x, joined)
        self._set(min(self._balance.update(self.primal, x, joined), self._longest))

    def _set(self, primal: float) -> None:
        self.primal = primal
        share = _SAFETY * self._room(primal * self._beta) / (primal * max(len(self._norms), 1))
        self.duals = (share / self._norms**2).tolist()
