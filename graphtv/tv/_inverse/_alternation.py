"""The default solver of `restore`: a step on the misfit, then a few compiled ones on the penalty.

Where one basis diagonalises the misfit, its prox is exact and the Douglas-Rachford algorithm is
blind to its conditioning. A bound in such a basis does nearly as well, as in proximal ADMM. With no
basis, or little to gain from one, inertial gradient steps take over.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv.operators._quadratic import Quadratic
from graphtv.operators._spectrum import Entries
from graphtv.splitting._douglas_rachford import DouglasRachford
from graphtv.splitting._inertial import Inertial
from graphtv.tv._certificate import Certificate
from graphtv.tv._inverse._certificate import unexplained
from graphtv.tv._inverse._penalty_prox import PenaltyProx
from graphtv.tv._packed import Model, State
from graphtv.tv._problem import Problem
from graphtv.tv._solvers._base import Run, Solver
from graphtv.tv._solvers._split import Split

# Gradient steps win while they are no shorter than this share of a proximal one.
_SHORTEST_GRADIENT_STEP = 0.1


class Alternation(Solver):
    _name = "auto"
    _cost = 30

    def _start(
        self, problem: Problem, model: Model, state: State, misfit: Quadratic | None = None
    ) -> Run:
        assert misfit is not None
        basis, values, exact = misfit.spectrum
        is_stiff = values.max() * problem.strength * _SHORTEST_GRADIENT_STEP > 1
        is_proximal = exact or (basis != Entries() and is_stiff)
        return _AlternationRun(problem, model, state, misfit, is_proximal)


class _AlternationRun:
    def __init__(
        self, problem: Problem, model: Model, state: State, misfit: Quadratic, is_proximal: bool
    ) -> None:
        self._misfit, self._fitted = misfit, problem.layout.unpack(state.x)
        x = self._fitted
        self._method: DouglasRachford | Inertial
        if is_proximal:
            self._prox = PenaltyProx(problem, model, state, count=8, pace=0.3)
            slope = _penalty_slope(problem, model, state, misfit, x)
            self._method = DouglasRachford(self._prox, self._fit, x, slope, problem.strength, 1.8)
        else:
            self._prox = PenaltyProx(problem, model, state, count=12, pace=0.5)
            self._method = Inertial(self._prox, misfit.gradient, x, 1 / (misfit.lipschitz or 1))

    def advance(self, count: int) -> None:
        for _ in range(count):
            self._method.advance()

    def publish(self) -> None:
        """The state is this solver's own."""

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        if stalled:
            self._prox.steady()
        elif certificate.edge_gap > 2 * certificate.node_gap:
            self._prox.sharpen()
        if isinstance(self._method, DouglasRachford):
            self._method.rebalance(bias=0.5)

    def _fit(self, point: NDArray, step: float) -> NDArray:
        self._fitted = self._misfit.approach_prox(point, step, self._fitted)
        return self._fitted


def _penalty_slope(
    problem: Problem, model: Model, state: State, misfit: Quadratic, x: NDArray
) -> NDArray:
    """The subgradient of the penalty and the bounds that a warm start implies."""
    if not state.flow.any():
        return np.zeros_like(x)
    split = Split(problem, model, state)
    gradient = misfit.gradient(x)
    free = unexplained(gradient + split.adjoint(split.start()[1]), x, problem.bounds)
    return (free - gradient).astype(x.dtype)
