"""Small graphs full of odd cases, and a slow, obvious incidence matrix."""

import numpy as np
from hypothesis import strategies as st

from graphtv.graph import Graph


@st.composite
def graphs(draw, max_nodes=8):
    """Graphs with self-loops, parallel edges, zero weights and isolated nodes, or with nothing."""
    n_nodes = draw(st.integers(0, max_nodes))
    node = st.integers(0, max(n_nodes - 1, 0))
    edges = draw(st.lists(st.tuples(node, node), max_size=3 * n_nodes))
    weight = st.sampled_from([0.0, 0.25, 1.0, 3.0])
    weights = draw(st.none() | st.lists(weight, min_size=len(edges), max_size=len(edges)))
    return Graph(edges, weights, n_nodes=n_nodes, directed=draw(st.booleans()))


def dense_incidence(graph, weighted=True):
    matrix = np.zeros((graph.n_edges, graph.n_nodes))
    for row, (first, second), weight in zip(matrix, graph.edges, graph.weights, strict=True):
        row[first] -= weight**0.5 if weighted else 1
        row[second] += weight**0.5 if weighted else 1
    return matrix
