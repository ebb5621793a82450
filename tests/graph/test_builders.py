import pickle

import numpy as np
import pytest
import trimesh
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from graphtv.graph import Graph, grid_graph, grid_of, mesh_graph, product_graph
from tests.graph.strategies import graphs

SHAPES = [(1,), (2,), (5,), (3, 4), (1, 4), (4, 1), (2, 1, 3), (2, 3, 2, 2)]


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [*SHAPES, (0,), (3, 0)])
def test_grid_gradient_is_the_forward_difference_axis_by_axis(shape, periodic):
    graph, x = grid_graph(shape, periodic=periodic), np.random.default_rng(0).random(shape)
    steps = [np.roll(x, -1, k) - x if periodic else np.diff(x, axis=k) for k in range(x.ndim)]
    expected = np.concatenate(steps, axis=None)
    assert graph.n_edges == len(expected)
    assert_array_equal(graph.gradient(x), expected, strict=True)
    assert_array_equal(graph.gradient(np.stack([x, -x], -1)), np.stack([expected, -expected], -1))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fft_diagonalises_a_periodic_grid(shape):
    x = np.random.default_rng(0).random(shape)
    spectrum = sum(np.ix_(*[2 - 2 * np.cos(2 * np.pi * np.fft.fftfreq(n)) for n in shape]))
    expected = np.fft.ifftn(spectrum * np.fft.fftn(x)).real.ravel()
    assert_allclose(grid_graph(shape, periodic=True).laplacian() @ x.ravel(), expected, atol=1e-12)


def test_a_grid_is_only_its_shape():
    side = 10**6
    graph = pickle.loads(pickle.dumps(grid_graph(np.array([side, side]))))
    assert grid_of(graph) == ((side, side), False)
    assert graph.n_edges == len(graph.weights) == 2 * side * (side - 1)


@pytest.mark.parametrize("shape", [(), (3, -1), 2.5, "ab", None])
def test_bad_grid_shape(shape):
    with pytest.raises(ValueError, match="shape"):
        grid_graph(shape)


def test_periodic_is_not_given_per_axis():
    with pytest.raises(ValueError, match="pass True or False"):
        grid_graph((3, 3), periodic=(True, False))


def test_mesh_edges_match_trimesh():
    mesh = trimesh.creation.icosphere(2)
    for source in (mesh, (mesh.vertices, mesh.faces.astype(np.uint8))):
        graph = mesh_graph(source)
        assert graph.edges.tolist() == sorted(mesh.edges_unique.tolist())
        assert_array_equal(graph.coords, mesh.vertices)
        assert_array_equal(graph.weights, 1)


@pytest.mark.parametrize(
    ("faces", "edges"),
    [
        ([(0, 1, 2, 3)], [[0, 1], [0, 3], [1, 2], [2, 3]]),
        ([(0, 0, 1), (1, 0, 1)], [[0, 1]]),
        ([(99_999, 99_998, 0)], [[0, 99_998], [0, 99_999], [99_998, 99_999]]),
        ([], []),
    ],
)
def test_odd_meshes(faces, edges):
    graph = mesh_graph((np.zeros((100_000, 3)), faces))
    assert (graph.n_nodes, graph.edges.tolist()) == (100_000, edges)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ("part.obj", "pass a Trimesh"),
        ((np.eye(3), [(1, 2, 3)]), r"faces\[0, 2\] is 3; the mesh has 3 vertices"),
        ((np.eye(3), [(0, 1, -1)]), r"faces\[0, 2\] is -1"),
        ((np.eye(3), [0, 1, 2]), "faces has shape"),
        ((np.eye(4), [(0, 1, 2), (0, 1, 2, 3)]), "faces has rows of unequal length"),
    ],
)
def test_bad_mesh(mesh, message):
    with pytest.raises(ValueError, match=message):
        mesh_graph(mesh)


def kronecker_sum(a, b):
    return np.kron(a.toarray(), np.eye(b.shape[0])) + np.kron(np.eye(a.shape[0]), b.toarray())


@given(graphs(5), graphs(5))
def test_product_is_the_kronecker_sum(a, b):
    product = product_graph(a, b)
    assert product.directed == (a.directed or b.directed)
    assert_allclose(product.laplacian().toarray(), kronecker_sum(a.laplacian(), b.laplacian()))
    if a.directed == b.directed:
        assert_allclose(product.adjacency().toarray(), kronecker_sum(a.adjacency(), b.adjacency()))


@pytest.mark.parametrize("periodic", [False, True])
def test_product_of_grids(periodic):
    a, b = grid_graph(3), grid_graph((2, 4), periodic=periodic)
    product = product_graph(a, b)
    assert grid_of(product) == (None if periodic else ((3, 2, 4), False))
    assert_allclose(product.laplacian().toarray(), kronecker_sum(a.laplacian(), b.laplacian()))


def test_bad_factor():
    with pytest.raises(TypeError, match="b is a list"):
        product_graph(Graph([]), [(0, 1)])
