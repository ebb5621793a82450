"""A penalty's flows in the graph's own order, and the balls that hold them.

Couprie et al. (section 2.4) make one set of each colour, and give it a copy of the whole flow.
But an edge is constrained only by the colours of its two nodes. So two copies are kept, one for
each end, and all colours are projected at once: the same sets, without the idle copies.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv.graph import Graph
from graphtv.prox._group_balls import project_groups
from graphtv.tv._balls import Balls


class Flows:
    """Signals have shape (channels, n_nodes), and flows (channels, flows_per_edge * n_edges)."""

    def __init__(self, graph: Graph, balls: Balls, root_unit: float = 1.0) -> None:
        self.graph, self.huber = graph, balls.huber
        self.flows_per_edge = 2 if balls.owners == "each" else 1
        self.matrix = graph.incidence()
        self.matrix.data /= root_unit
        if self.flows_per_edge == 2:
            self.matrix = sparse.vstack([self.matrix] * 2, format="csr")

        ends, self.norm = graph.edges.T.astype(np.intp, order="C"), balls.norm
        self.radii = np.ones(graph.n_nodes) if balls.radii is None else balls.radii
        self.groups = {"shared": ends, "first": ends[:1], "each": ends.reshape(1, -1)}[balls.owners]
        if balls.norm == math.inf:
            self.norm, self.radii = 2, self.radii[ends].min(axis=0)
            self.groups = np.arange(graph.n_edges)[None]
        self.n_copies = len(self.groups)

    def gradient(self, x: NDArray) -> NDArray:
        return np.array([self.matrix @ row for row in x])

    def adjoint(self, flow: NDArray) -> NDArray:
        return np.array([row @ self.matrix for row in flow])

    def laplacian(self) -> sparse.csr_array:
        return (self.matrix.T @ self.matrix).tocsr()

    def node_loads(self) -> NDArray:
        """The sums of the gradient's absolute entries, by node."""
        return abs(self.matrix).sum(axis=0)

    def edge_roots(self) -> NDArray:
        return abs(self.matrix).sum(axis=1) / 2

    def prox_sets(self, copies: NDArray, step: float) -> NDArray:
        """For each copy, the prox of its set's indicator plus its share of the Huber term."""
        shrunk = copies / (1 + step * self.huber / self.n_copies)
        return project_groups(shrunk, self.groups, self.radii, self.norm)

    def gauge(self, flow: NDArray) -> float:
        """The least factor by which the balls must grow to hold `flow`. No radius may be 0."""
        powers = np.square(flow).sum(axis=0) ** (self.norm / 2)
        sums = sum(np.bincount(groups, powers, len(self.radii)) for groups in self.groups)
        return float(np.max(sums / self.radii**self.norm, initial=0)) ** (1 / self.norm)
