"""PPXA on the dual problem: Algorithm 1 of Couprie et al. (2013)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks
from graphtv.graph import grid_of
from graphtv.operators import (
    ConjugateGradient,
    Diagonalized,
    Factorized,
    Fourier,
    Iterative,
    LaplacianSolver,
    Quadratic,
)
from graphtv.splitting import parallel_proximal
from graphtv.tv._certify._certificate import Certificate
from graphtv.tv._kernels._packed import Model, State
from graphtv.tv._model._problem import Problem
from graphtv.tv._solvers._base import Run, Solver
from graphtv.tv._solvers._split import SPLITS, Split

_LARGEST_FACTORIZED = 5000  # nodes; the factors of any such graph fit in memory
_LARGEST_DENSE = 400


@dataclass(frozen=True)
class PPXA(Solver):
    """The parallel proximal algorithm, as a `solver` for `denoise` and `restore`.

    Each iteration solves a Laplacian system, which carries information across the whole graph.
    It takes confidences and missing values, but not `bounds`, `l1`, `rise`, `fall`, `SquaresTV`,
    `TGV`, `TrendFilter`, or a loss other than the squared.

    Parameters
    ----------
    linear_solver : {"auto", "fft", "cg", "amg"}
        "fft" needs a `grid_graph`, equal confidences, and operators that are convolutions with the
        grid's kind of border; it uses the DCT unless the grid is periodic. "cg" is conjugate
        gradients, and "amg" the same with algebraic multigrid. "auto" is "fft" where that applies,
        a factorisation on small graphs, and otherwise "cg".
    split : {"ends", "colors"}
        How the balls of `DCTV`, which overlap, are parted into sets that each have a copy of the
        flow. "colors" is the paper's: one set for each colour of `Graph.coloring`. "ends" needs
        only two copies, one for each end of an edge, and is faster. The balls of `IsotropicTV` and
        `MaxTV` do not overlap, and make one set either way.

    References
    ----------
    Couprie, Grady, Najman, Pesquet and Talbot, "Dual constrained TV-based regularization on
    graphs", 2013. <https://doi.org/10.1137/120895068>

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.denoise(gt.grid_graph((2,)), [0, 5], 1, solver=gt.PPXA("cg"), tol=1e-9).x.round(2)
    array([1., 4.])
    """

    linear_solver: Literal["auto", "fft", "cg", "amg"] = "auto"
    split: Literal["ends", "colors"] = "ends"

    _name = "ppxa"
    _cost = 50

    def __post_init__(self) -> None:
        checks.check_choice(self.linear_solver, "linear_solver", ("auto", "fft", "cg", "amg"))
        checks.check_choice(self.split, "split", SPLITS)

    def _start(
        self, problem: Problem, model: Model, state: State, misfit: Quadratic | None = None
    ) -> Run:
        if problem.bounds is not None:
            raise ValueError(
                "PPXA cannot hold bounds, nor readings fixed by strength 0; "
                'pass solver="auto" or "msfbf"'
            )
        split, name = Split(problem, model, state, self.split), self.linear_solver
        step = 1 / problem.strength
        if misfit is None:
            solves = [_linear_solver(name, split, d) for d in split.stiffness]
            return _PPXARun(split, split.rhs, solves, step)
        return _PPXARun(split, misfit.rhs, [_normal_solver(name, split, misfit)], step)


class _PPXARun:
    def __init__(
        self, split: Split, rhs: NDArray, solves: list[LaplacianSolver], step: float
    ) -> None:
        """There is one of `solves` for all channels, or one for each."""
        self._split, self._rhs, self._solves = split, rhs, solves
        self._x, flow = split.start()
        # At the optimum the sets' normals add up to D x, and the misfit's gradient is its opposite.
        lead = split.gradient(self._x) * flow.any()
        slopes = np.array([lead / split.n_copies] * split.n_copies + [-lead])
        self._ppxa = parallel_proximal(self._prox, np.array([flow] * len(slopes)), slopes, step)

    def advance(self, count: int) -> None:
        for _ in range(count):
            self._ppxa.advance()

    def publish(self) -> None:
        self._split.publish(self._x, self._ppxa.other)

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        self._ppxa.rebalance()

    def _prox(self, copies: NDArray, step: float) -> NDArray:
        """Equation 2.23. By the Woodbury identity its system moves to the nodes, and yields x."""
        split = self._split
        sides = np.split(self._rhs - split.adjoint(copies[-1]), len(self._solves))
        systems = zip(self._solves, sides, np.split(self._x, len(self._solves)), strict=True)
        self._x = np.vstack([solve(step, b, guess) for solve, b, guess in systems])
        fitted = copies[-1] + step * split.gradient(self._x)
        return np.concatenate([split.prox_sets(copies[:-1], step), fitted[None]])


def _linear_solver(name: str, split: Split, diagonal: NDArray) -> LaplacianSolver:
    grid = grid_of(split.graph)
    if name in ("auto", "fft") and grid is not None and np.ptp(diagonal) == 0:
        return Diagonalized.on_grid(Fourier(*grid), diagonal[0], split.flows_per_edge)
    if name == "fft":
        raise ValueError(
            'linear_solver is "fft", which needs a grid_graph with equal confidences and no '
            'missing values; pass "auto", "cg" or "amg"'
        )
    if name == "auto" and split.graph.n_nodes <= _LARGEST_FACTORIZED:
        return Factorized(split.laplacian(), diagonal)
    return ConjugateGradient(split.laplacian(), diagonal, multigrid=name == "amg")


def _normal_solver(name: str, split: Split, misfit: Quadratic) -> LaplacianSolver:
    grid = grid_of(split.graph)
    if name in ("auto", "fft") and grid is not None:
        fourier, (basis, values, exact) = Fourier(*grid), misfit.spectrum
        if exact and (basis == fourier or not values.ndim):
            return Diagonalized.on_grid(fourier, values, split.flows_per_edge)
    if name == "fft":
        raise ValueError(
            'linear_solver is "fft", which needs even noise and no missing data, and either a '
            "periodic grid_graph with periodic Convolutions, or a plain one with reflected, "
            'symmetric ones; pass "auto", "cg" or "amg"'
        )
    if name == "auto" and misfit.size <= _LARGEST_DENSE and not misfit.differs_by_channel:
        return Diagonalized.dense(misfit, split.laplacian())
    return Iterative(misfit, split.laplacian(), multigrid=name == "amg")
