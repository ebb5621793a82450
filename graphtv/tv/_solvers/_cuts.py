"""Anisotropic TV on any graph, exactly, by dividing it along minimum cuts (Hochbaum, 2001).

Suppose that a group of nodes has fused, at its mean. A maximum flow then either carries every
node's excess over that level to the nodes below it, which proves the guess, or fills a cut. The
optimum lies above the level on one side of that cut and below it on the other. So the cut's flow
is final, and the connected parts are solved by themselves, from the flow found so far.

An iteration does this once for every open group.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._runtime import bare_kernel, run_together, task_table
from graphtv.graph import Graph, cached, neighbor_lists
from graphtv.tv._certify._certificate import Certificate
from graphtv.tv._kernels._packed import Model, State
from graphtv.tv._layout._sliced import breadth_first_order
from graphtv.tv._model._problem import Problem
from graphtv.tv._solvers._base import Run, Solver
from graphtv.tv._solvers._composed import EdgeProblem, composition_objection
from graphtv.tv._solvers._cuts_kernel import FRESH, FUSED, IN, OUT, Groups, Network, split_groups

_TASK_NODES = 2048


class Cuts(Solver):
    _name = "cuts"
    _cost = 50
    _first_check = 40

    def _start(self, problem: Problem, model: Model, state: State) -> Run:
        return _CutsRun(problem, EdgeProblem(problem, model, state))

    def _objection(self, problem: Problem) -> str | None:
        return composition_objection(problem)


class _Arcs(NamedTuple):
    """Each edge as two arcs, sorted by tail. Nodes are renumbered breadth first, for the cache."""

    nodes: NDArray  # the graph's own numbers
    starts: NDArray
    heads: NDArray
    twins: NDArray
    of_edges: NDArray  # two rows: along each edge, and against it. A self-loop gets a spare arc.

    @classmethod
    def of(cls, graph: Graph) -> "_Arcs":
        indptr, indices = neighbor_lists(graph.edges, graph.n_nodes)
        nodes = breadth_first_order(indptr, indices)
        ranks = np.empty(graph.n_nodes, np.uint32)
        ranks[nodes] = np.arange(graph.n_nodes)
        starts = np.append(0, np.cumsum(np.diff(indptr)[nodes])).astype(np.uint32)
        heads, twins = np.zeros((2, len(indices) + 1), np.uint32)
        of_edges = np.full((2, graph.n_edges), len(indices), np.uint32)
        _place_arcs(ranks[graph.edges], starts.copy(), heads, twins, of_edges)
        return cls(nodes, starts, heads, twins, of_edges)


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


class _CutsRun:
    def __init__(self, problem: Problem, edges: EdgeProblem) -> None:
        graph, count = problem.graph, problem.graph.n_nodes
        self._edges, self._hull = edges, problem.value_range[0]
        self._arcs = arcs = cached(graph, "arcs", lambda: _Arcs.of(graph))
        masses = np.ones(count) if edges.masses is None else edges.masses
        excess = masses * problem.data[0]

        # Excess runs downhill, against the transport: along an edge, it pays for a fall.
        rises, falls = costs = edges.costs()
        capacities, flows = np.zeros((2, len(arcs.heads)))
        if costs.shape[1] == 1 and rises == falls:
            capacities[:] = rises
        else:
            capacities[arcs.of_edges[0]], capacities[arcs.of_edges[1]] = falls, rises
        if (start := edges.start()) is not None:
            transport = start[0].clip(-falls, rises)
            flows[arcs.of_edges[0]], flows[arcs.of_edges[1]] = -transport, transport
            tails, heads = (np.bincount(ends, transport, count) for ends in graph.edges.T)
            excess += tails - heads
        has_room = (flows < capacities).view(np.uint8)
        ways = OUT * has_room + IN * has_room[arcs.twins]
        self._network = Network(arcs.starts, arcs.heads, arcs.twins, capacities, flows, ways)
        self._groups = Groups(
            order=np.arange(count, dtype=np.uint32),
            marks=np.zeros(count, np.uint8),
            masses=masses[arcs.nodes],
            levels=np.zeros(count),
            excess=excess[arcs.nodes],
            labels=np.zeros(count, np.uint32),
        )
        self._groups.marks[0] = FRESH

    def advance(self, count: int) -> int | None:
        marks = self._groups.marks
        for taken in range(1, count + 1):
            starts = np.flatnonzero(marks)
            spans = np.column_stack([starts, np.append(starts[1:], len(marks))])
            spans = spans[marks[starts] != FUSED]
            sizes = spans[:, 1] - spans[:, 0]
            before = np.cumsum(sizes) - sizes
            cuts = np.append(np.unique(before // _TASK_NODES, return_index=True)[1], len(spans))
            tasks = task_table([np.column_stack([cuts[:-1], cuts[1:]])])
            arguments = spans, self._network, self._groups
            run_together(split_groups, tasks, *arguments, work=200 * int(sizes.sum()))
            if marks.max() == FUSED:
                return taken
        return None

    def publish(self) -> None:
        z = np.empty((1, len(self._arcs.nodes)))
        z[0, self._arcs.nodes] = self._groups.levels.clip(*self._hull)
        self._edges.publish(z, self._network.flows[None, self._arcs.of_edges[1]])

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        """There are no steps to tune."""
