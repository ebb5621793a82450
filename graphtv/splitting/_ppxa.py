"""The parallel proximal algorithm (PPXA) of Combettes and Pesquet (2008).

With operators it is PPXA+ (Pesquet and Pustelnik, 2012), whose average is a least-squares fit.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv.operators._operator import as_rows, identity
from graphtv.operators._quadratic import Fit, Quadratic
from graphtv.splitting._balance import Balance
from graphtv.splitting._loop import MAX_ITER, TOL, Balances, Callback, Outcome, check_step, run
from graphtv.splitting._terms import Problem, total

_RELAXATION = 1.8


def ppxa(
    terms: Any,
    start: ArrayLike,
    *,
    step: float | None = None,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    callback: Callback = None,
    progress: bool = False,
) -> Outcome:
    """Minimise a sum of any number of terms, by the prox of each.

    With operators, each iteration solves a linear system: by the FFT or the DCT where one
    diagonalises them all, which makes this the quickest choice, and otherwise by conjugate
    gradients. Any `step` above 0 converges; by default it adapts. The rest is as in
    `forward_backward`.

    Examples
    --------
    >>> from graphtv.prox import Norm
    >>> from graphtv.splitting import ppxa
    >>> towns = [0, 0], [4, 0], [0, 4], [4, 4]
    >>> ppxa([Norm().shifted(town) for town in towns], [1, 0]).x.round(3)
    array([2., 2.])
    """
    problem = Problem(terms, start, prefer="prox")
    if problem.smooth:
        raise ValueError(
            f"ppxa cannot use {problem.smooth[0].function!r} by its gradient; use primal_dual"
        )
    method = _PPXA(problem, check_step(step, math.inf, "∞"))
    return run("ppxa", problem, method, tol, max_iter, callback, progress)


class ParallelProximal:
    """Minimise a sum of functions, given the proximity operator of each.

    Each function has a copy of the variable: `copies` stacks them. ``prox(copies, step)`` applies
    every function's operator to its copy, and `average` projects onto the copies that agree. At
    the solution, a copy is the minimiser plus `step` times a subgradient of its function.
    """

    def __init__(
        self,
        prox: Callable[[NDArray, float], NDArray],
        copies: NDArray,
        step: float,
        average: Callable[[NDArray], NDArray] = lambda copies: copies.mean(axis=0),
    ) -> None:
        self._prox, self._copies, self.step, self._average = prox, copies, step, average
        self.point = average(copies)
        self._balance = Balance(self.point, self._subgradients())

    def advance(self) -> None:
        proposals = self._prox(self._copies, self.step)
        average = self._average(proposals)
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


class _PPXA:
    """The copies are joined in one flat array, each over the norm of its operator."""

    def __init__(self, problem: Problem, step: float | None) -> None:
        self._has_main, self._adapts = problem.has_main, step is None
        self._terms = [problem.main] * problem.has_main + problem.proximal
        self.x = self._fitted = problem.start
        self._shapes = [term._forward(self.x).shape for term in self._terms]
        self._cuts = np.cumsum([math.prod(shape) for shape in self._shapes[:-1]], dtype=int)
        self._solve = _normal_solver(problem)
        self._core = ParallelProximal(self._prox, self._lift(), step or 1.0, self._average)

    def advance(self) -> None:
        self._core.advance()
        self.x = self._activated[0] if self._has_main else self._fitted

    def balances(self) -> Balances:
        facts = list(zip(self._terms, self._activated, self._slopes, strict=True))
        places = [(term._forward(self.x) / term._norm, y / term._norm) for term, y, _ in facts]
        return Balances(places, [term._adjoint(slope, self.x) for term, _, slope in facts])

    def rebalance(self) -> None:
        if self._adapts:
            self._core.rebalance()

    def _prox(self, copies: NDArray, step: float) -> NDArray:
        self._activated, self._slopes = [], []
        for term, copy in zip(self._terms, self._split(copies), strict=True):
            y, own_step = copy * term._norm, step * term._norm**2
            self._activated.append(term._prox(y, own_step))
            self._slopes.append((y - self._activated[-1]) / own_step)
        return self._join(self._activated)

    def _average(self, copies: NDArray) -> NDArray:
        x = self._fitted
        pairs = zip(self._terms, self._split(copies), strict=True)
        misses = [t._adjoint(copy / t._norm - t._forward(x) / t._norm**2, x) for t, copy in pairs]
        self._fitted = x + self._solve(total(misses))
        return self._lift()

    def _lift(self) -> NDArray:
        return self._join([term._forward(self._fitted) for term in self._terms])

    def _join(self, parts: list[NDArray]) -> NDArray:
        return np.concatenate([y / t._norm for t, y in zip(self._terms, parts, strict=True)], None)

    def _split(self, joined: NDArray) -> list[NDArray]:
        parts = zip(np.split(joined, self._cuts), self._shapes, strict=True)
        return [part.reshape(shape) for part, shape in parts]


def _normal_solver(problem: Problem) -> Callable[[NDArray], NDArray]:
    """Inverts the sum of the operators' Gram matrices, each over its norm."""
    terms, x = [problem.main] * problem.has_main + problem.proximal, problem.start
    shapes = [term.operator.input_shape for term in terms if term.operator is not None]
    shape = max(shapes, key=len, default=x.shape)
    fits = []
    for term in terms:
        operator = identity(shape) if term.operator is None else term.operator
        if operator.shape[1] != math.prod(shape):
            raise ValueError("ppxa needs operators that all map channels alike; use primal_dual")
        fits.append(Fit(operator, np.zeros((1, operator.shape[0])), np.array(term._norm**-2)))
    quadratic = Quadratic(fits, x.shape if x.size == math.prod(shape) else shape)
    # The ridge guards against a singular sum. It acts on corrections, so leaves no bias.
    return lambda b: quadratic.solve(as_rows(b, shape, "x")[0], 1e-9, 1000).T.reshape(b.shape)
