"""Flow networks for `_cuts_kernel`, and plain minimum cuts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._runtime import bare_kernel, run_together, task_table
from graphtv.graph import neighbor_lists
from graphtv.tv._layout._sliced import breadth_first_order
from graphtv.tv._solvers._cuts_kernel import IN, OUT, PAUSED, Groups, Network, split_groups

_TASK_NODES = 2048


class Arcs(NamedTuple):
    """Each edge as two arcs, sorted by tail. Nodes are renumbered breadth first, for the cache."""

    nodes: NDArray  # the graph's own numbers
    starts: NDArray
    heads: NDArray
    twins: NDArray
    of_edges: NDArray  # two rows: along each edge, and against it. A self-loop gets a spare arc.

    @classmethod
    def of(cls, edges: NDArray, n_nodes: int) -> "Arcs":
        indptr, indices = neighbor_lists(edges, n_nodes)
        nodes = breadth_first_order(indptr, indices)
        ranks = np.empty(n_nodes, np.uint32)
        ranks[nodes] = np.arange(n_nodes)
        starts = np.append(0, np.cumsum(np.diff(indptr)[nodes])).astype(np.uint32)
        heads, twins = np.zeros((2, len(indices) + 1), np.uint32)
        of_edges = np.full((2, len(edges)), len(indices), np.uint32)
        _place_arcs(ranks[edges], starts.copy(), heads, twins, of_edges)
        return cls(nodes, starts, heads, twins, of_edges)

    def network(self, capacities: NDArray, flows: NDArray) -> Network:
        has_room = (flows < capacities).view(np.uint8)
        ways = OUT * has_room + IN * has_room[self.twins]
        return Network(self.starts, self.heads, self.twins, capacities, flows, ways)


@bare_kernel
def _place_arcs(
    edges: NDArray, cursors: NDArray, heads: NDArray, twins: NDArray, of_edges: NDArray
) -> None:
    for edge in range(len(edges)):
        tail, head = edges[edge, 0], edges[edge, 1]
        if tail != head:
            along, against = cursors[tail], cursors[head]
            cursors[tail], cursors[head] = along + 1, against + 1
            heads[along], twins[along], of_edges[0, edge] = head, against, along
            heads[against], twins[against], of_edges[1, edge] = tail, along, against


def spans_of(marks: NDArray) -> NDArray:
    """The first position of each group, and the one after its last."""
    starts = np.flatnonzero(marks)
    return np.column_stack([starts, np.append(starts[1:], len(marks))])


def split(spans: NDArray, network: Network, groups: Groups) -> None:
    """Fuse or split these groups, on all threads. A long job is left paused."""
    sizes = spans[:, 1] - spans[:, 0]
    before = np.cumsum(sizes) - sizes
    cuts = np.append(np.unique(before // _TASK_NODES, return_index=True)[1], len(spans))
    tasks = task_table([np.column_stack([cuts[:-1], cuts[1:]])])
    run_together(split_groups, tasks, spans, network, groups, work=200 * int(sizes.sum()))


class MinimumCuts:
    """A choice between two labels at each node, where an edge between unlike labels has a price.

    No edge joins two `groups`, so they are solved side by side. Each choice starts from the flow of
    the last.
    """

    def __init__(self, edges: NDArray, prices: NDArray, groups: NDArray) -> None:
        count = len(groups)
        self._arcs = arcs = Arcs.of(edges, count)
        self._capacities, self._flows = np.zeros((2, len(arcs.heads)))
        self._capacities[arcs.of_edges] = prices
        # No node can pass on more than this, so a larger preference decides just as this one does.
        self._limits = 2 * np.bincount(edges.ravel(), np.repeat(prices, 2), count) + 1e-300
        groups = groups[arcs.nodes]
        self._order = np.argsort(groups, kind="stable").astype(np.uint32)
        self._is_first = np.append(True, np.diff(groups[self._order]) != 0)
        self._inflows = np.zeros(count)

    def choose(self, extra: NDArray) -> NDArray[np.bool_]:
        """Where to take the second label, given what it costs more. That may be infinite."""
        nodes, count = self._arcs.nodes, len(extra)
        extra = np.nan_to_num(extra).clip(-self._limits, self._limits)[nodes]
        order, marks = self._order.copy(), self._is_first * np.uint8(PAUSED)
        excess, zeros = extra + self._inflows, np.zeros(count)
        groups = Groups(order, marks, zeros, zeros, excess, np.zeros(count, np.uint32))
        network = self._arcs.network(self._capacities, self._flows)
        while len(paused := (spans := spans_of(marks))[marks[spans[:, 0]] == PAUSED]):
            split(paused, network, groups)
        self._inflows = excess - extra
        # Each part now lies wholly on one side of the cut: with the deficits, or without any.
        has_deficit = np.minimum.reduceat(excess[order], spans[:, 0]) < 0
        is_second = np.empty(count, bool)
        is_second[nodes[order]] = np.repeat(has_deficit, spans[:, 1] - spans[:, 0])
        return is_second
