"""Parts of a large graph, on which a search finds nearly the same settings for far less work."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.graph import Graph, grid_graph, grid_of, product_graph

_LARGE = 150_000  # nodes
# Nodes, and the pieces that they come in. With 60 pieces or fewer, a sample missed rare
# contours in simulated fields.
_SAMPLE, _PIECES = 60_000, 120
_LEAST_DENSITY = 0.85  # of the pieces' edges, over the graph's
_BLOCKS, _BLOCK_NODES, _MARGIN = 16, 48 * 48, 1 / 12
_EVEN_BLOCKS = 16


class Sample(NamedTuple):
    graph: Graph
    nodes: NDArray[np.integer]  # for each of its own, the node of the whole graph
    importance: Any = 1.0  # how much the error at each counts


def samples_of(graph: Graph, values: NDArray) -> tuple[Sample, Sample] | None:
    """One that shows the noise, and one on which to search; or None, if the whole is needed."""
    if graph.n_nodes < _LARGE or not graph.n_edges:
        return None
    if grid := grid_of(graph):
        return _blocks(grid.shape, values)
    sample = _neighborhoods(graph)
    density = sample.graph.n_edges / sample.graph.n_nodes / (graph.n_edges / graph.n_nodes)
    # They may miss a small object on an empty ground.
    is_alike = values[:, sample.nodes].std(dtype=float) > 0.7 * values.std(dtype=float)
    return (sample, sample) if is_alike and _LEAST_DENSITY < density < 1.05 else None


def _blocks(shape: tuple[int, ...], values: NDArray) -> tuple[Sample, Sample]:
    """Evenly spaced blocks with no edges between them, and a stack of blocks that is a grid."""
    sides, room = list(shape), float(_BLOCK_NODES)
    for done, axis in enumerate(np.argsort(shape)):
        sides[axis] = min(shape[axis], round(room ** (1 / (len(shape) - done))))
        room /= sides[axis]
    starts = [
        np.linspace(0, n - side, -(-n // side), dtype=int)
        for n, side in zip(shape, sides, strict=True)
    ]
    corners = np.ravel_multi_index(np.ix_(*starts), shape).ravel()
    within = np.ravel_multi_index(tuple(np.indices(sides)), shape)
    blocks = corners[:, None] + within.ravel()
    # Contours may be rare, so rough blocks are drawn more often, and each then counts for less.
    variances = values[:, blocks[:, ::5]].var(axis=2, dtype=float).sum(axis=0)
    excess = np.sqrt(variances - variances.min())
    order = np.argsort(variances)
    chances = (1 + excess / (excess.mean() or 1))[order]
    marks = (np.arange(_BLOCKS) + 0.5) / _BLOCKS * chances.sum()
    drawn = np.searchsorted(np.cumsum(chances), marks)
    is_inside = np.zeros(sides, bool)
    margins = [math.ceil(_MARGIN * side) * (side < n) for n, side in zip(shape, sides, strict=True)]
    is_inside[tuple(slice(m, side - m) for m, side in zip(margins, sides, strict=True))] = True
    importance = np.outer(1 / chances[drawn], is_inside).ravel()
    stack = grid_graph((_BLOCKS * sides[0], *sides[1:]))
    even = order[((np.arange(_EVEN_BLOCKS) + 0.5) / _EVEN_BLOCKS * len(order)).astype(int)]
    apart = product_graph(Graph([], n_nodes=_EVEN_BLOCKS), grid_graph(sides))
    return Sample(apart, blocks[even].ravel()), Sample(
        stack, blocks[order[drawn]].ravel(), importance
    )


def _neighborhoods(graph: Graph) -> Sample:
    """The nodes within some edges of a few random ones, and the edges between them."""
    adjacency, rng = graph.adjacency(), np.random.default_rng(0)
    is_taken, front, size = np.zeros(graph.n_nodes, bool), np.zeros(0, int), 0
    for hop in range(_SAMPLE):
        if len(front) < _PIECES or hop > 100:  # pieces that ran out, or that grow like lines
            front = np.append(front, rng.integers(graph.n_nodes, size=_PIECES))
        front = np.unique(front[~is_taken[front]])
        is_taken[front] = True
        if (size := size + len(front)) >= _SAMPLE:
            break
        front = adjacency[front].indices
    is_inside = is_taken[graph.edges].all(axis=1)
    edges = (np.cumsum(is_taken) - 1)[graph.edges[is_inside]]
    coords = None if graph.coords is None else graph.coords[is_taken]
    small = Graph(edges, graph.weights[is_inside], n_nodes=size, coords=coords)
    return Sample(small, np.flatnonzero(is_taken))
