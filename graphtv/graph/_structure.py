"""What other packages may ask of a `Graph`, beyond its public members."""

import copy
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv._base import checks
from graphtv._data import in_order
from graphtv.graph._arrays import own_weights, read_only
from graphtv.graph._graph import Graph
from graphtv.graph._grid import Grid

T = TypeVar("T")


def grid_of(graph: Graph) -> Grid | None:
    """The lattice that the graph is, if its weights are all 1."""
    return graph._grid


def signal_shape(graph: Graph) -> tuple[int, ...]:
    """That of a signal with one channel: the grid's, on a graph that was made from one."""
    return graph._signal_shape


def is_weighted(graph: Graph) -> bool:
    return graph._weights is not None


def unweighted(graph: Graph) -> Graph | None:
    """The graph that `with_weights` made this one from, if that had none."""
    return graph._cache.get("unweighted")


def as_columns(graph: Graph, signal: ArrayLike, name: str) -> NDArray[np.floating]:
    """Interpret a signal as floats of shape (n_nodes, channels), which may share its memory."""
    signal = in_order(signal, graph.labels, name)
    return graph._as_columns(checks.as_real_array(signal, name), name)


def edge_scale(graph: Graph) -> NDArray[np.float64]:
    """The size of the two entries in each row of the gradient."""
    return graph._edge_scale()


def cached(graph: Graph, key: Hashable, build: Callable[[], T]) -> T:
    """``build()``, remembered for as long as the graph lives."""
    return graph._cached(key, build)


def of_grid(grid: Grid) -> Graph:
    graph = Graph([], n_nodes=grid.n_nodes)
    graph._edges, graph._grid, graph._signal_shape = None, grid, grid.shape
    return graph


def on_pixels(
    edges: NDArray,
    weights: NDArray,
    shape: tuple[int, ...],
    *,
    directed: bool = False,
    is_chequered: bool = False,
) -> Graph:
    """A graph whose signals are images. If `is_chequered`, its edges join black to white."""
    grid = Grid(shape, periodic=False)
    graph = Graph(edges, weights, n_nodes=grid.n_nodes, directed=directed)
    graph._signal_shape = shape
    if is_chequered:
        graph._cache["coloring"] = read_only(grid.checkerboard())
    return graph


def with_weights(graph: Graph, weights: ArrayLike | None) -> Graph:
    """The same edges, shared, with other weights. Grid-shaped signals still fit."""
    other = copy.copy(graph)
    if graph._weights is None:  # set-up that ignores weights is then done once, on that graph
        other._cache["unweighted"] = graph
    other._weights = own_weights(weights, graph.n_edges)
    if other._weights is not None:
        other._edges, other._grid = graph.edges, None
    return other
