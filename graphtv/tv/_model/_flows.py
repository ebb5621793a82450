"""A penalty's flows in the graph's own order, and the balls that hold them.

Splitting solvers need the balls in sets within which none overlap, and keep a copy of the flow for
each set. Couprie et al. (section 2.4) make one set of each colour. But an edge is constrained only
by its two nodes, so two copies are enough: one for each of its ends.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv.graph import Graph
from graphtv.prox import project_groups
from graphtv.tv._model._balls import Balls


class Flows:
    """Signals have shape (channels, n_nodes), and flows (channels, flows_per_edge * n_edges)."""

    def __init__(
        self, graph: Graph, balls: Balls, root_unit: float = 1.0, split: str = "ends"
    ) -> None:
        self.graph, self.huber = graph, balls.huber
        self.flows_per_edge = 2 if balls.owners == "each" else 1
        self.matrix = graph.incidence()
        self.matrix.data /= root_unit
        if self.flows_per_edge == 2:
            self.matrix = sparse.vstack([self.matrix] * 2, format="csr")

        ends, self.norm = graph.edges.T.astype(np.intp, order="C"), balls.norm
        self.radii = np.ones(graph.n_nodes) if balls.radii is None else balls.radii
        self.groups = {"shared": ends, "first": ends[:1], "each": ends.reshape(1, -1)}[balls.owners]
        if split == "colors" and balls.owners == "shared":
            self._split_by_color(ends)
        elif balls.norm == math.inf:
            self.norm, self.radii = 2, self.radii[ends].min(axis=0)
            self.groups = np.arange(graph.n_edges)[None]
        self.n_copies = len(self.groups)

    def _split_by_color(self, ends: NDArray) -> None:
        """In a colour's set, an edge that has no node of that colour lies in an infinite ball."""
        colors = self.graph.coloring()
        self.groups = np.full((colors.max(initial=0) + 1, ends.shape[1]), len(colors))
        self.groups[colors[ends], np.arange(ends.shape[1])] = ends
        self.radii = np.append(self.radii, np.inf)
        if self.norm == math.inf:  # a ball is then a box, with an interval for each edge
            self.norm, self.radii = 2, self.radii[self.groups].ravel()
            self.groups = np.arange(self.groups.size).reshape(self.groups.shape)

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
