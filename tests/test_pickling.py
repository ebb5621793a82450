"""What is sent to another process must work there as it did here."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import graphtv as gt

RNG = np.random.default_rng(0)
IMAGE = RNG.standard_normal((8, 9))
GRID = gt.grid_graph(IMAGE.shape)
GRAPHS = {
    "grid": lambda: GRID,
    "periodic": lambda: gt.grid_graph(IMAGE.shape, periodic=True),
    "labelled": lambda: gt.Graph([(0, 1), (1, 2)], [2, 3], labels="abc", directed=True),
    "knn": lambda: gt.knn_graph(IMAGE.reshape(-1, 2), 3),
    "patch": lambda: gt.patch_graph(IMAGE, 3),
    "foveated": lambda: gt.foveated_graph((20, 20), 50),
    "product": lambda: gt.product_graph(GRID, gt.grid_graph((2,))),
}
PENALTIES = [
    gt.DCTV(),
    gt.DCTV(node_weights=1 + IMAGE**2, huber=0.1),
    gt.IsotropicTV("out"),
    gt.AnisotropicTV(),
    gt.MaxTV(),
]


def sent(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_that_has_been_used(name):
    graph = GRAPHS[name]()
    signal = np.sin(np.arange(graph.n_nodes))
    expected, copy = gt.denoise(graph, signal, 0.3).x, sent(graph)
    assert_array_equal(gt.denoise(copy, signal, 0.3).x, expected)
    assert (type(copy), repr(copy), copy.labels) == (type(graph), repr(graph), graph.labels)
    assert not copy.edges.flags.writeable


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_a_penalty_and_its_result(penalty):
    result = gt.denoise(GRID, IMAGE, 0.3, penalty=penalty)
    copy = sent(gt.denoise(GRID, IMAGE, 0.3, penalty=sent(penalty)))
    assert repr(copy) == repr(result)
    assert_array_equal(copy.x, result.x)
    assert_array_equal(copy.flow, result.flow)


def test_a_solver_and_the_results_that_a_callback_sees():
    solver, seen = gt.PPXA(linear_solver="cg"), []
    expected = gt.denoise(GRID, IMAGE, 0.3, solver=solver)
    gt.denoise(GRID, IMAGE, 0.3, solver=sent(solver), callback=lambda r: seen.append(sent(r)))
    assert_array_equal(seen[-1].flow, expected.flow)


def test_an_observation_and_its_restoration():
    view = gt.Observation(IMAGE, gt.operators.Convolution(np.ones((3, 3)) / 9, IMAGE.shape))
    expected = gt.restore(GRID, view, 0.3, tol=0.05)
    assert_array_equal(sent(gt.restore(GRID, sent(view), 0.3, tol=0.05)).x, expected.x)


def test_terms_and_the_result_of_splitting():
    terms = [gt.splitting.LeastSquares(IMAGE), gt.prox.Box(0, 1), gt.prox.Huber(0.5)]
    expected = gt.splitting.primal_dual(terms, IMAGE)
    assert_array_equal(sent(gt.splitting.primal_dual(sent(terms), IMAGE)).x, expected.x)


def test_the_reports_of_tasks():
    fit = gt.sensors.fit(IMAGE, np.arange(9), strength=1, huber=0, balance=1)
    assert_array_equal(sent(fit).values, fit.values)
    triangle = np.eye(3), [(0, 1, 2)]
    comparison = gt.mesh.compare((2 * np.eye(3), triangle[1]), triangle)
    assert sent(comparison).distance == comparison.distance > 0
