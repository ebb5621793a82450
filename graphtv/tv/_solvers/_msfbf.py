"""Monotone + skew forward-backward-forward: Algorithm 2 of Couprie et al. (2013).

It finds the saddle point of ``misfit(x) + sum_r support_r(a_r) + F·(D x - sum_r a_r)``, in which
each set takes a share ``a_r`` of the gradient. It solves no linear system.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv.splitting._balance import Balance
from graphtv.splitting._fbf import Blocks, forward_backward_forward
from graphtv.tv._certificate import Certificate
from graphtv.tv._packed import Model, State
from graphtv.tv._problem import Problem
from graphtv.tv._solvers._base import Run, Solver
from graphtv.tv._solvers._split import Split

_SAFETY = 0.95  # the norm of the skew part, in the metric of the steps, is at most this


class MSFBF(Solver):
    _name = "msfbf"
    _cost = 30

    def _start(self, problem: Problem, model: Model, state: State) -> Run:
        return _MSFBFRun(problem, model, state)


class _MSFBFRun:
    def __init__(self, problem: Problem, model: Model, state: State) -> None:
        self._split = split = Split(problem, model, state)
        self._bounds = problem.bounds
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
        self._balance = Balance(*self._in_metric())

    def advance(self, count: int) -> None:
        primal, dual = _SAFETY * self._ratio, _SAFETY / self._ratio
        share_step = np.array(primal * self._share_step)
        steps = [primal * self._node_steps, share_step, dual * self._edge_steps]
        for _ in range(count):
            self._point, self._estimate = forward_backward_forward(
                self._point, steps, self._skew, self._resolvent
            )

    def publish(self) -> None:
        self._split.publish(self._estimate[0], self._estimate[2])

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        self._ratio = self._balance.update(self._ratio, *self._in_metric())

    def _skew(self, point: Blocks) -> Blocks:
        x, shares, flow = point
        return [self._split.adjoint(flow), -flow, shares.sum(axis=0) - self._split.gradient(x)]

    def _resolvent(self, point: Blocks, steps: Blocks) -> Blocks:
        (x, shares, flow), split, step = point, self._split, float(steps[1])
        x = (x + steps[0] * split.pull) / (1 + steps[0] * split.stiffness)
        x = x if self._bounds is None else x.clip(*self._bounds)
        # Moreau's identity gives the prox of a support function from the projection.
        return [x, shares - step * split.prox_sets(shares / step, 1 / step), flow]

    def _in_metric(self) -> tuple[NDArray, NDArray]:
        x, shares, flow = self._point
        primal = [x / np.sqrt(self._node_steps), shares / np.sqrt(self._share_step)]
        return np.concatenate(primal, axis=None), flow / np.sqrt(self._edge_steps)
