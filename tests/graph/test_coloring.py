import networkx as nx
import numpy as np
import pytest
import trimesh
from hypothesis import given

from graphtv.graph import Graph, grid_graph, mesh_graph
from graphtv.graph._coloring import dsatur, neighbor_lists
from tests.graph.strategies import graphs


def networkx_colors(graph):
    peer = nx.empty_graph(graph.n_nodes)
    peer.add_edges_from((i, j) for i, j in graph.edges.tolist() if i != j)
    colors = nx.greedy_color(peer, "DSATUR")
    return [colors[node] for node in peer]


@given(graphs(25))
def test_matches_networkx(graph):
    assert graph.coloring().tolist() == networkx_colors(graph)
    assert graph.coloring() is graph.coloring()


def test_matches_networkx_on_a_mesh_and_with_hubs():
    for graph in (
        mesh_graph(trimesh.creation.icosphere(2)),
        Graph.from_networkx(nx.barabasi_albert_graph(300, 4, seed=0)),
    ):
        assert graph.coloring().tolist() == networkx_colors(graph)


@pytest.mark.parametrize("seed", range(3))
def test_more_colours_than_small_nodes_have_bits(seed):
    rng = np.random.default_rng(seed)
    # Nodes i and i + 80 are twins, joined to all other twins, so each pair shares a colour.
    core = np.argwhere(np.triu(np.subtract.outer(range(160), range(160)) % 80))
    spokes = rng.integers((0, 160), (80, 200), (300, 2))
    to_twins = np.add(spokes[::2], (80, 0))
    rim = rng.integers(160, 200, (120, 2))
    graph = Graph(np.concatenate([core, spokes, spokes[::3], to_twins, rim]))
    assert graph.coloring().max() > 64
    assert graph.coloring().tolist() == networkx_colors(graph)


def test_a_large_wheel():
    rim = np.arange(1, 100_001)
    graph = Graph(np.concatenate([np.c_[0 * rim, rim], np.c_[rim, np.roll(rim, 1)]]))
    assert np.array_equal(graph.coloring(), np.r_[0, 2 - rim % 2])


@pytest.mark.parametrize(
    ("shape", "periodic", "n_colors"),
    [(1, False, 1), ((3, 4), False, 2), ((2, 1, 5), False, 2), ((4, 2), True, 2), (5, True, 3)],
)
def test_grids(shape, periodic, n_colors):
    graph = grid_graph(shape, periodic=periodic)
    first, second = graph.coloring()[graph.edges.T]
    assert (first != second).all()
    assert set(graph.coloring()) == set(range(n_colors))


@given(graphs())
def test_neighbor_lists(graph):
    expected = [[] for _ in range(graph.n_nodes)]
    for first, second in graph.edges.tolist():
        if first != second:
            expected[first].append(second)
            expected[second].append(first)
    indptr, indices = neighbor_lists(graph.edges, graph.n_nodes)
    assert (indptr.dtype, indices.dtype) == (np.int64, np.int32)
    assert [part.tolist() for part in np.split(indices, indptr[1:])[:-1]] == expected


def test_a_diagonal_in_the_pattern_is_ignored():
    path = dsatur(np.int64([0, 3, 5, 6]), np.int32([0, 0, 1, 0, 2, 1]))
    assert path.tolist() == [1, 0, 1]
