"""The edges that a boundary can cut, and the graph of regions that labels make of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from graphtv.graph import Graph


class Links(NamedTuple):
    """Each linked pair of nodes once, with a positive weight."""

    n_nodes: int
    first: NDArray[np.intp]
    second: NDArray[np.intp]
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, graph: Graph) -> "Links":
        """Directions are ignored, and the weights of repeated edges add up."""
        first, second = graph.edges.T
        given = cls(graph.n_nodes, first, second, graph.weights).only(graph.weights > 0)
        return given.between(np.arange(graph.n_nodes), graph.n_nodes)

    def only(self, is_kept: NDArray[np.bool_]) -> "Links":
        kept = np.flatnonzero(is_kept)
        return Links(self.n_nodes, self.first[kept], self.second[kept], self.weights[kept])

    def is_cut(self, labels: NDArray) -> NDArray[np.bool_]:
        return labels[self.first] != labels[self.second]

    def between(self, labels: NDArray, count: int) -> "Links":
        """The links between regions. Each weighs as much as their common boundary."""
        cut = self.only(self.is_cut(labels))
        ends = labels[cut.first], labels[cut.second]
        pairs = np.minimum(*ends), np.maximum(*ends)
        merged = csr_array((cut.weights, pairs), (count, count)).tocoo()
        return Links(count, merged.row.astype(np.intp), merged.col.astype(np.intp), merged.data)

    def inside(self, groups: NDArray, nodes: NDArray) -> "Links":
        """The links within groups. `nodes` lists some whole groups, and numbers the result."""
        numbers = np.full(self.n_nodes, -1)
        numbers[nodes] = np.arange(len(nodes))
        kept = self.only(~self.is_cut(groups) & (numbers[self.first] >= 0))
        return Links(len(nodes), numbers[kept.first], numbers[kept.second], kept.weights)

    def matrix(self) -> csr_array:
        """Each link once. The links are always sorted by their first node."""
        starts = np.append(0, np.cumsum(np.bincount(self.first, minlength=self.n_nodes)))
        return csr_array((self.weights, self.second, starts), (self.n_nodes, self.n_nodes))

    def connected(self, labels: NDArray) -> NDArray[np.intp]:
        """New labels for the connected parts of each label, in the order of their first nodes."""
        within = self.only(~self.is_cut(labels)).matrix()
        return csgraph.connected_components(within, directed=False)[1].astype(np.intp)

    def degrees(self) -> NDArray[np.float64]:
        """The weight of each node's links."""
        at_first, at_second = (np.bincount(end, self.weights, self.n_nodes) for end in self[1:3])
        return at_first + at_second

    def as_line(self) -> tuple[NDArray, NDArray] | None:
        """If the links form one path: its nodes in order, and the weight before each."""
        counts = np.bincount(np.append(self.first, self.second), minlength=self.n_nodes)
        if len(self.weights) != self.n_nodes - 1 or counts.max() > 2:
            return None
        order = csgraph.breadth_first_order(self.matrix(), counts.argmin(), False, False)
        if len(order) < self.n_nodes:
            return None
        ranks, before = np.argsort(order), np.zeros(self.n_nodes)
        before[np.maximum(ranks[self.first], ranks[self.second])] = self.weights
        return order, before
