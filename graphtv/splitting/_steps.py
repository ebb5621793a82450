"""The steps of a primal-dual algorithm: one for x, and one for each proximal term's dual."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks
from graphtv.prox import length
from graphtv.splitting._balance import Balance
from graphtv.splitting._terms import Problem

_SAFETY = 0.98


class Steps:
    """Convergence needs ``primal * dual * S < room(primal * β)``, where `room` falls from 1.

    S is the sum of the proximal terms' squared operator norms. Left open, the steps follow how
    far x and each dual variable move.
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
        self._norms = np.array([term.norm for term in problem.proximal])
        self._shares = np.ones_like(self._norms) / max(len(self._norms), 1)
        self._balance = Balance()
        self._last: list[Any] = [problem.start, *[0.0] * len(self._norms)]
        self._adapts = primal is None and dual is None and bool(problem.proximal)
        self._longest = (0.6 if problem.proximal else 0.9) / self._beta if self._beta else np.inf
        squares = float(np.square(self._norms).sum())
        if dual is not None:
            dual = checks.check_positive(dual, "dual_step")
        if primal is not None:
            primal = checks.check_positive(primal, "step")
            if not primal * (dual or 0) * squares < room(primal * self._beta):
                raise ValueError(
                    f"convergence needs {rule}, where β = {self._beta:g} and S = {squares:g}; "
                    "lower step or dual_step, or leave them out"
                )
        elif dual is not None:
            primal = _SAFETY / ((dual * squares + 2 * self._beta) or 1)
        self._set(primal or min(self._longest, problem.first_step))
        if dual is not None:
            self.duals = [dual] * len(self._norms)

    @property
    def coupling(self) -> float:
        """``primal * dual * S``."""
        return self.primal * float(np.square(self._norms) @ self.duals)

    def rebalance(self, x: NDArray, duals: list[NDArray]) -> None:
        if not self._adapts:
            return
        now = [x, *duals]
        moves = np.array([length(new - old) for new, old in zip(now, self._last, strict=True)])
        self._last, dual_moves = now, moves[1:] * self._norms
        if dual_moves.any():
            self._shares = np.sqrt(self._shares * (dual_moves / dual_moves.sum() + 0.01))
            self._shares /= self._shares.sum()
        self._set(min(self._balance.follow(self.primal, moves[0], dual_moves.sum()), self._longest))

    def _set(self, primal: float) -> None:
        self.primal, room = primal, _SAFETY * self._room(primal * self._beta)
        self.duals = (room * self._shares / (primal * self._norms**2)).tolist()
