"""The flow constraints as sets with closed-form projections, for PPXA and M+SFBF.

Couprie et al. (section 2.4) make one set of each colour, and give it a copy of the whole flow.
But an edge is constrained only by the colours of its two nodes. So two copies are kept, one for
each end, and all colours are projected at once: the same sets, without the idle copies.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv.prox._group_balls import project_groups
from graphtv.tv._exchange import export_flow, import_flow, import_signal
from graphtv.tv._packed import Model, State
from graphtv.tv._problem import Problem
from graphtv.tv._solvers._dual import recover_multipliers


class Split:
    """Signals have shape (channels, n_nodes), and flows (channels, flows_per_edge * n_edges)."""

    def __init__(self, problem: Problem, model: Model, state: State) -> None:
        self._problem, self._model, self._state = problem, model, state
        graph, balls = problem.graph, problem.balls
        self.flows_per_edge = 2 if balls.owners == "each" else 1
        gradient = graph.incidence() / problem.layout.root_unit
        self._matrix = sparse.vstack([gradient] * self.flows_per_edge, format="csr")
        self._transpose = self._matrix.T.tocsr()

        ends, self._norm = graph.edges.T.astype(np.intp), balls.norm
        self._radii = np.ones(graph.n_nodes) if balls.radii is None else balls.radii
        self._groups = {"shared": ends, "first": ends[:1], "each": ends.reshape(1, -1)}[
            balls.owners
        ]
        if balls.norm == math.inf:
            self._norm, self._radii = 2, self._radii[ends].min(axis=0)
            self._groups = np.arange(graph.n_edges)[None]
        self.n_copies = len(self._groups)

        trust = 1.0 if problem.confidence is None else problem.confidence
        self.stiffness = np.atleast_2d(trust * np.ones(graph.n_nodes) / problem.strength)
        self.pull = self.stiffness * problem.data

    def gradient(self, x: NDArray) -> NDArray:
        return (self._matrix @ x.T).T

    def adjoint(self, flow: NDArray) -> NDArray:
        return (self._transpose @ flow.T).T

    def laplacian(self) -> sparse.csr_array:
        return self._transpose @ self._matrix

    def node_loads(self) -> NDArray:
        """The sums of the gradient's absolute entries, by node."""
        return abs(self._transpose).sum(axis=1)

    def edge_roots(self) -> NDArray:
        return abs(self._matrix).sum(axis=1) / 2

    def prox_sets(self, copies: NDArray, step: float) -> NDArray:
        """For each copy, the prox of its set's indicator plus its share of the Huber term."""
        shrunk = copies / (1 + step * self._problem.balls.huber / self.n_copies)
        return project_groups(shrunk, self._groups, self._radii, self._norm)

    def start(self) -> tuple[NDArray, NDArray]:
        """The signal and the flow that the state holds."""
        x = self._problem.layout.unpack(self._state.x)
        flow = np.hstack(list(export_flow(self._problem, self._state.flow)))
        return x.astype(np.float64), flow.astype(np.float64)

    def publish(self, x: NDArray, flow: NDArray) -> None:
        problem, model, state = self._problem, self._model, self._state
        import_signal(problem, model, state, x)
        import_flow(problem, model, state, np.array(np.hsplit(flow, self.flows_per_edge)))
        recover_multipliers(problem.layout, model, state)
