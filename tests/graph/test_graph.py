import doctest
import pickle
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from graphtv.graph import (
    Graph,
    _builders,
    _graph,
    _knn,
    cached,
    components_of,
    grid_graph,
    grid_of,
    with_weights,
)
from tests.graph.strategies import dense_incidence, graphs


@given(graphs())
def test_matrices_match_their_definitions(graph):
    incidence = dense_incidence(graph)
    adjacency = nx.to_numpy_array(graph.to_networkx())
    for matrix, expected in [
        (graph.incidence(), incidence),
        (graph.incidence(weighted=False), dense_incidence(graph, weighted=False)),
        (graph.laplacian(), incidence.T @ incidence),
        (graph.adjacency(), adjacency),
    ]:
        assert matrix.format == "csr"
        assert matrix.has_canonical_format
        assert matrix.nnz == np.count_nonzero(expected)
        assert_allclose(matrix.toarray(), expected, atol=1e-13)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("channels", [(), (1,), (3,)])
@given(graph=graphs())
def test_gradient_and_divergence(graph, channels, dtype):
    rng = np.random.default_rng(0)
    x = rng.random((graph.n_nodes, *channels), dtype)
    flow = rng.random((graph.n_edges, *channels), dtype)
    incidence = dense_incidence(graph)
    for actual, expected in [
        (graph.gradient(x), incidence @ x),
        (graph.divergence(flow), -incidence.T @ flow),
    ]:
        assert (actual.dtype, actual.shape) == (dtype, expected.shape)
        assert_allclose(actual, expected, atol=50 * np.finfo(dtype).eps)


def test_gradient_keeps_small_differences_and_does_not_wrap():
    graph = Graph([(0, 1)], [2])
    assert_allclose(graph.gradient(np.float32([1e6, 1e6 + 1])), 2**0.5, rtol=1e-7)
    assert_allclose(graph.gradient(np.uint8([3, 1])), -2 * 2**0.5)


def test_self_loops_and_zero_weights_do_not_carry_nan():
    graph = Graph([(0, 0), (0, 1), (1, 2), (0, 2)], [1, 0, 1, 1])
    assert_array_equal(graph.gradient([np.nan, 1, 3]), [0, 0, 2, np.nan])
    assert_array_equal(graph.divergence([np.nan, np.nan, 1, 2]), [2, 1, -3])


@given(graphs())
def test_components_follow_positive_weights(graph):
    peer = nx.empty_graph(graph.n_nodes)
    peer.add_edges_from(graph.edges[graph.weights > 0].tolist())
    labels = components_of(graph)
    found = [np.flatnonzero(labels == label).tolist() for label in range(len(set(labels)))]
    assert sorted(found) == sorted(map(sorted, nx.connected_components(peer)))


@pytest.mark.parametrize(
    "edges",
    [
        [(2, 0), (0, 1)],
        {(2, 0): "a", (0, 1): "b"}.keys(),
        zip([2, 0], [0, 1], strict=True),
        np.array([[2.0, 0.0], [0.0, 1.0]]),
        np.array([[2, 0], [0, 1]], ">u8", order="F"),
    ],
)
def test_edges_keep_order_and_direction(edges):
    graph = Graph(edges)
    assert graph.edges.tolist() == [[2, 0], [0, 1]]
    assert graph.edges.dtype == np.int32
    assert graph.edges.flags.c_contiguous
    assert (graph.n_nodes, graph.n_edges) == (3, 2)


def test_node_count():
    assert Graph([]).n_nodes == 0
    assert Graph([(0, 1)], labels="abcd").n_nodes == 4
    assert Graph([(0, 1)], coords=[0, 1, 2]).coords.shape == (3, 1)
    assert Graph(np.uint8([(0, 255)])).n_nodes == 256
    assert Graph([(0, 2**40)]).edges.tolist() == [[0, 2**40]]


def test_inputs_are_copied_and_left_writable():
    edges, weights, coords = np.int32([(0, 1)]), np.array([2.0]), np.ones((2, 2))
    graph = Graph(edges, weights, coords=coords)
    for array in (edges, weights, coords, graph.incidence().indices, graph.adjacency().data):
        array[:] = 0
    assert (graph.edges.tolist(), graph.weights[0], graph.coords.sum()) == ([[0, 1]], 2, 4)


@pytest.mark.parametrize("protocol", [4, 5])
def test_graphs_and_their_pickles_are_read_only(protocol):
    original = Graph([(1, 0)], [2], directed=True, coords=[5, 6], labels="ab")
    cached(original, "unpicklable", threading.Lock)
    for graph in (original, pickle.loads(pickle.dumps(original, protocol))):
        assert (graph.edges.tolist(), graph.labels) == ([[1, 0]], ("a", "b"))
        assert repr(graph) == repr(original)
        for array in (graph.edges, graph.weights, graph.coords, graph.coloring()):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0
        for name in ("n_nodes", "n_edges", "edges", "weights", "directed", "coords", "labels"):
            with pytest.raises(AttributeError):
                setattr(graph, name, None)


@pytest.mark.parametrize("weights", [None, [1, 1]])
def test_unit_weights_take_no_memory(weights):
    graph = pickle.loads(pickle.dumps(Graph([(0, 1), (1, 2)], weights)))
    assert graph.weights.tolist() == [1, 1]
    assert (graph.weights.strides, graph.weights.dtype) == ((0,), np.float64)


def test_building_and_colouring_take_little_memory():
    edges = np.random.default_rng(0).integers(30_000, size=(100_000, 2))
    Graph(edges[:1]).coloring()
    tracemalloc.start()
    Graph(edges, np.full(len(edges), 2.0)).coloring()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * len(edges)


def test_racing_and_nested_builds_agree():
    graph, barrier = Graph([]), threading.Barrier(4, timeout=10)

    def build():
        barrier.wait()  # passes only if no lock is held
        return [cached(graph, "inner", object)]

    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda _: cached(graph, "outer", build), range(4)))
    assert all(value is values[0] for value in values)
    assert cached(graph, "inner", pytest.fail) is values[0][0]


def test_reweighting_shares_edges_but_not_caches_or_the_grid():
    grid = grid_graph((1, 3))
    assert components_of(grid).tolist() == [0, 0, 0]
    graph = with_weights(grid, [4, 0])
    assert graph.edges is grid.edges
    assert grid_of(graph) is None
    assert components_of(graph).tolist() == [0, 0, 1]
    assert graph.gradient([[0, 1, 5]]).tolist() == [2, 0]
    assert grid.weights.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("shape", "channels"), [((6,), 1), ((6, 2), 2), ((2, 3), 1), ((2, 3, 4), 4)]
)
def test_signal_shapes(shape, channels):
    signal = np.random.default_rng(0).random(shape)
    columns = grid_graph((2, 3))._as_columns(signal, "signal")
    assert_array_equal(columns, signal.reshape(6, channels), strict=True)
    assert np.shares_memory(columns, signal)


@pytest.mark.parametrize("shape", [(), (5,), (3, 2), (6, 0), (4, 2, 3), (6, 1, 1)])
def test_wrong_signal_shapes(shape):
    with pytest.raises(ValueError, match=r"signal has shape .* pass shape \(2, 3\) or \(6,\)"):
        grid_graph((2, 3))._as_columns(np.zeros(shape), "signal")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"edges": [(0, -1)]}, r"edges\[0, 1\] is -1"),
        ({"edges": [(0, 1.5)]}, r"edges\[0, 1\] is 1.5"),
        ({"edges": [(0, 1, 2)]}, r"edges has shape \(1, 3\)"),
        ({"edges": [("a", "b")]}, "edges holds text"),
        ({"edges": None}, "edges is None"),
        ({"n_nodes": 1}, r"edges\[0, 1\] is 1; the graph has 1 node"),
        ({"n_nodes": 2.5}, "n_nodes is 2.5"),
        ({"weights": [-1]}, r"weights\[0\] is -1"),
        ({"weights": [np.nan]}, r"weights\[0\] is nan"),
        ({"weights": [1, 2]}, r"weights has shape \(2,\)"),
        ({"labels": "aa"}, "labels repeats 'a'"),
        ({"labels": [[0], [1]]}, "hashable"),
        ({"labels": "abc", "coords": [0, 1]}, "labels has length 3"),
        ({"coords": np.zeros((2, 2, 2))}, "coords has shape"),
        ({"directed": "no"}, "directed is 'no'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        Graph(**{"edges": [(0, 1)], **arguments})


def test_bad_signals_and_flows():
    graph = Graph([(0, 1)])
    with pytest.raises(ValueError, match=r"x\[1\] is inf"):
        graph.gradient([0, np.inf])
    with pytest.raises(ValueError, match=r"flow has shape \(2,\)"):
        graph.divergence([0, 1])


def test_repr():
    graph = Graph([(0, 1)], [0.5], directed=True, labels="ab")
    assert repr(graph) == "<Graph: 2 nodes, 1 edge, directed, weights 0.5 to 0.5, labelled>"
    assert repr(grid_graph((30, 40), periodic=True)) == (
        "<Graph: 1,200 nodes, 2,400 edges, periodic grid 30×40>"
    )


def test_import_and_grids_load_nothing_heavy():
    code = "import sys, graphtv.graph as g; g.grid_graph(4).coloring(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "networkx", "trimesh"} & set(loaded)


@pytest.mark.parametrize("module", [_graph, _builders, _knn])
def test_docstring_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted
    assert not outcome.failed
