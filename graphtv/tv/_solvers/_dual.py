"""The default solver: accelerated projected ascent on the flow.

Each iteration moves the flow along ``D x``, projects it, and moves x part of the way to the signal
that the flow implies. That part, the *pace*, shrinks like 1/k while the flow's step grows like k:
Algorithm 2 of Chambolle and Pock (2011). It converges like momentum on the flow alone, but keeps
one flow in memory, and its x is an average whose gap closes sooner.

Projecting onto balls that overlap has no closed form, but has one multiplier a node, and those
barely move between iterations. One Gauss-Seidel sweep, a colour at a time, keeps up with them.
If the gap ever stalls the sweeps are doubled, which approaches the exact projection for which
convergence is proven.
"""

import math

import numpy as np
from numpy.typing import NDArray

from graphtv._threads import run_together
from graphtv.tv._certificate import Certificate
from graphtv.tv._layout import Layout
from graphtv.tv._packed import DISJOINT, PER_EDGE, Model, State
from graphtv.tv._problem import Problem
from graphtv.tv._solvers._base import Run, Solver
from graphtv.tv._solvers._dual_kernel import ASCEND, DESCEND, PROJECT, SWEEP, iteration_kernel
from graphtv.tv._variants import Variant

# The share of the misfit's strong convexity that is spent on acceleration. Any share up to 1
# converges; about a third is fastest, as Chambolle and Pock also found.
_ACCELERATION = 0.35
# The method tolerates steps up to 4/3 of the classic limit. After a stall it keeps to that limit.
_BOLDNESS = 1.3
_FIRST_PACE = 0.5
_MOST_SWEEPS = 64


class Dual(Solver):
    _name = "dual"
    _cost = 1

    def _start(self, problem: Problem, model: Model, state: State) -> Run:
        return DualRun(problem, model, state)

    def _objection(self, problem: Problem) -> str | None:
        return "take SquaresTV" if problem.balls.owners == "squares" else None


class DualRun:
    def __init__(self, problem: Problem, model: Model, state: State) -> None:
        self._layout, self._model, self._state = problem.layout, model, state
        self._sweeps, self._boldness = 1, _BOLDNESS
        self._tasks = schedule_iteration(self._layout, model.kind, self._sweeps)
        self._pace = _FIRST_PACE
        self._gap_at_restart = math.inf
        self._converges_linearly = problem.balls.is_polyhedral
        # With a quadratic zone the dual is strongly concave too, and this pace balances the two.
        steps = model.steps if model.steps.size and model.huber else np.array(model.grid_step)
        least_step = float(steps.min(where=steps > 0, initial=1e8))
        self._huber_pace = min(math.sqrt(model.huber * least_step / model.strength), 1.0)
        self._is_loose = bool((model.confidence < model.inertia * (1 - 1e-6)).any())
        self._least_pace = max(self._huber_pace, 0.03 * self._is_loose)
        if self._is_loose or model.huber:  # these may need a longer stride than the usual first
            self._pace = 1.0

    def advance(self, count: int) -> None:
        paces = [self._pace]
        for _ in range(count):
            pace = paces[-1] / math.sqrt(1 + 2 * _ACCELERATION * paces[-1])
            paces.append(max(pace, min(self._least_pace, paces[-1])))
        self._pace = paces[-1]
        now, following = np.array(paces[:-1]), np.array(paces[1:])
        steps = np.column_stack(
            [self._boldness / (self._model.strength * now), now, following / now]
        )
        run_tasks(self._layout, self._tasks, steps, self._model, self._state)

    def publish(self) -> None:
        """The state is this solver's own."""

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        if self._is_loose:
            self._balance(certificate)
        if stalled and self._sweeps < _MOST_SWEEPS:
            self._sweeps, self._boldness = 2 * self._sweeps, 1.0
            self._tasks = schedule_iteration(self._layout, self._model.kind, self._sweeps)
        gap = certificate.absolute_gap
        if math.isinf(self._gap_at_restart):
            self._gap_at_restart = gap
        # Restarts make the rate linear where the problem allows: on polyhedra, and under
        # smoothing so strong that no ball is full. Elsewhere they only lose momentum.
        pays = self._converges_linearly or certificate.gap > 0.05
        if pays and gap < 0.01 * self._gap_at_restart and not self._is_loose:
            self._pace, self._gap_at_restart = 1.0, gap

    def _balance(self, certificate: Certificate) -> None:
        """Without strong convexity the pace must level off, where neither part of the gap lags."""
        if certificate.edge_gap > 2 * certificate.node_gap:
            self._least_pace = max(min(self._least_pace, self._pace) / 2, self._huber_pace)
        elif certificate.node_gap > 20 * certificate.edge_gap and self._pace <= self._least_pace:
            self._pace = self._least_pace = min(1.5 * self._pace, 1.0)


def recover_multipliers(layout: Layout, model: Model, state: State) -> None:
    """Find the multipliers that go with a signal and a flow from elsewhere.

    They are those of a projection step, which leaves an optimal flow where it is.
    """
    if state.multipliers.size:
        sweep = [(SWEEP, [color]) for color in layout.colors]
        tasks = layout.schedule([(ASCEND, layout.colors), *sweep * 8])
        trial = state._replace(ahead=state.x, flow=state.flow.copy())
        run_tasks(layout, tasks, np.ones((1, 3)), model, trial)


def schedule_iteration(layout: Layout, kind: int, sweeps: int) -> NDArray[np.int64]:
    """Group the jobs into as few passes over memory as their dependencies allow."""
    colors = layout.colors
    if kind == PER_EDGE or kind >= DISJOINT:
        return layout.schedule([(ASCEND + PROJECT, colors), (DESCEND, colors)])
    phases = [(SWEEP + ASCEND * (n == 0), [color]) for n in range(sweeps) for color in colors]
    finish = [[color] for color in colors] if layout.shares_flows else [list(colors)]
    return layout.schedule(phases + [(PROJECT + DESCEND, group) for group in finish])


def run_tasks(layout: Layout, tasks: NDArray, steps: NDArray, model: Model, state: State) -> None:
    work = 2 * layout.n_slots * len(state.x)
    iterate = iteration_kernel(Variant.of(layout.links, model))
    run_together(iterate, tasks, steps, layout.links, model, state, work=work, rounds=len(steps))
