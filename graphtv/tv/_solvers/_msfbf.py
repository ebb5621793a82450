"""Monotone + skew forward-backward-forward: Algorithm 2 of Couprie et al. (2013).

It finds the saddle point of ``misfit(x) + sum_r support_r(a_r) + F·(D x - sum_r a_r)``, in which
each set takes a share ``a_r`` of the gradient. To denoise, it solves no linear system.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks
from graphtv.operators import Quadratic, QuadraticProx
from graphtv.splitting import Balance, Blocks, tseng_step
from graphtv.tv._certify._certificate import Certificate
from graphtv.tv._kernels._packed import Model, State
from graphtv.tv._model._problem import Problem
from graphtv.tv._solvers._base import Run, Solver
from graphtv.tv._solvers._split import SPLITS, Split

_SAFETY = 0.95  # the norm of the skew part, in the metric of the steps, is at most this


@dataclass(frozen=True)
class MSFBF(Solver):
    """Monotone + skew forward-backward-forward, as a `solver` for `denoise` and `restore`.

    To denoise it solves no linear system. It takes confidences, missing values and `bounds`, but
    not `l1`, `rise`, `fall`, `SquaresTV`, `TGV`, `TrendFilter`, or a loss other than the squared.

    Parameters
    ----------
    split : {"ends", "colors"}
        As in `PPXA`. "colors" is the paper's.

    References
    ----------
    Couprie, Grady, Najman, Pesquet and Talbot, "Dual constrained TV-based regularization on
    graphs", 2013. <https://doi.org/10.1137/120895068>

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.denoise(gt.grid_graph((2,)), [0, 5], 1, solver=gt.MSFBF("colors"), tol=1e-9).x.round(2)
    array([1., 4.])
    """

    split: Literal["ends", "colors"] = "ends"

    _name = "msfbf"
    _cost = 30

    def __post_init__(self) -> None:
        checks.check_choice(self.split, "split", SPLITS)

    def _start(
        self, problem: Problem, model: Model, state: State, misfit: Quadratic | None = None
    ) -> Run:
        return _MSFBFRun(problem, Split(problem, model, state, self.split), misfit)


class _MSFBFRun:
    def __init__(self, problem: Problem, split: Split, misfit: Quadratic | None) -> None:
        self._split, self._bounds, self._misfit = split, problem.bounds, misfit
        if misfit is not None:
            self._prox_misfit = QuadraticProx(misfit, reduction=0.01)
        x, flow = split.start()
        shares = np.array([split.gradient(x) / split.n_copies] * split.n_copies)
        self._point: Blocks = [x, shares, flow]
        self._estimate: Blocks = self._point
        # Diagonal steps, after Pock and Chambolle (2011). Dead edges and lone nodes take any.
        loads, roots = split.node_loads(), split.edge_roots()
        self._share_step = float(roots.mean()) if roots.any() else 1.0
        self._node_steps = 1 / np.where(loads > 0, loads, 1)
        self._edge_steps = 1 / (2 * roots + split.n_copies * self._share_step)
        self._ratio = problem.strength
        if misfit is not None:  # its prox takes one step for all nodes
            self._node_steps = self._node_steps.min()
        self._balance = Balance(*self._in_metric())

    def advance(self, count: int) -> None:
        primal, dual = _SAFETY * self._ratio, _SAFETY / self._ratio
        if self._misfit is not None and self._bounds is not None:
            # Beside bounds the misfit has no prox, so its gradient joins the skew part.
            room = 1 / (1 + primal * float(self._node_steps) * self._misfit.lipschitz)
            primal, dual = primal * room, dual * room
        share_step = np.array(primal * self._share_step)
        steps = [primal * self._node_steps, share_step, dual * self._edge_steps]
        for _ in range(count):
            self._point, self._estimate = tseng_step(
                self._point, steps, self._skew, self._resolvent
            )

    def publish(self) -> None:
        self._split.publish(self._estimate[0], self._estimate[2])

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        self._ratio = self._balance.update(self._ratio, *self._in_metric())

    def _skew(self, point: Blocks) -> Blocks:
        x, shares, flow = point
        push = self._split.adjoint(flow)
        if self._misfit is not None and self._bounds is not None:
            push += self._misfit.gradient(x)
        return [push, -flow, shares.sum(axis=0) - self._split.gradient(x)]

    def _resolvent(self, point: Blocks, steps: Blocks) -> Blocks:
        (x, shares, flow), split, step = point, self._split, float(steps[1])
        if self._misfit is None:
            x = (x + steps[0] * split.rhs) / (1 + steps[0] * split.stiffness)
        elif self._bounds is None:
            x = self._prox_misfit(x, float(steps[0]), self._estimate[0])
        x = x if self._bounds is None else x.clip(*self._bounds)
        # Moreau's identity gives the prox of a support function from the projection.
        return [x, shares - step * split.prox_sets(shares / step, 1 / step), flow]

    def _in_metric(self) -> tuple[NDArray, NDArray]:
        x, shares, flow = self._point
        primal = [x / np.sqrt(self._node_steps), shares / np.sqrt(self._share_step)]
        return np.concatenate(primal, axis=None), flow / np.sqrt(self._edge_steps)
