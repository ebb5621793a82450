"""Connected components, over the edges of positive weight."""

import numpy as np
from numpy.typing import NDArray

from graphtv.graph._arrays import read_only
from graphtv.graph._graph import Graph
from graphtv.graph._structure import cached, grid_of


def components_of(graph: Graph) -> NDArray[np.int32]:
    """Each node's component, from 0."""
    return cached(graph, "components", lambda: read_only(_find(graph)))


def component_means(graph: Graph, rows: NDArray, weights: NDArray | None = None) -> NDArray:
    """For each of the `rows`, its mean on each component; 0 on one that has no weight."""
    components = components_of(graph)
    pairs = zip(rows, np.broadcast_to(1.0 if weights is None else weights, rows.shape), strict=True)
    return np.array(
        [np.bincount(components, w * x) / np.bincount(components, w).clip(1e-300) for x, w in pairs]
    )


def reaches(graph: Graph, observed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each node has a path to an observed one."""
    components = components_of(graph)
    return np.isin(components, components[observed])


def _find(graph: Graph) -> NDArray[np.int32]:
    if grid_of(graph) is not None:
        return np.zeros(graph.n_nodes, np.int32)
    from scipy.sparse import csgraph, csr_array

    links = csr_array((graph.weights > 0, tuple(graph.edges.T)), (graph.n_nodes, graph.n_nodes))
    links.eliminate_zeros()
    return csgraph.connected_components(links, directed=False)[1]
