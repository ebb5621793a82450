"""What is sent to another process must work there as it did here."""

import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import graphtv as gt
from tests.stored import objects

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


def assert_they_work(stored):
    assert stored.keys() == objects.USES.keys()
    for kind, pairs in stored.items():
        for value, expected in pairs:
            assert objects.USES[kind](value) == pytest.approx(expected, abs=1e-4, nan_ok=True), (
                value
            )


def test_pickles_of_version_1_load_and_work():
    path = Path(objects.__file__).with_name("version_1.pickle")
    assert_they_work(pickle.loads(path.read_bytes()))
    # In a new process too, in which nothing has imported graphtv.
    subprocess.run(
        [sys.executable, "-c", f"import pickle; pickle.load(open({str(path)!r}, 'rb'))"], check=True
    )


def test_a_mesh_report_from_before_moves_and_local_noise():
    """mesh_report.pickle is of a noisy cube, as commit 3936d26 wrote it. Never write it again."""
    stored = pickle.loads(Path(objects.__file__).with_name("mesh_report.pickle").read_bytes())
    assert (stored.noise.kind, round(stored.strength, 3)) == ("white", 0.099)
    made = gt.mesh.Report(values=stored.values, noise=stored.noise, distrusted=stored.distrusted)
    for report in stored, sent(stored), made:
        assert_array_equal([report.moves, report.local_noise], np.full((2, 386), np.nan))
    new = gt.mesh.fit(stored.values, strength=0.1)
    assert_array_equal([sent(new).moves, sent(new).local_noise], [new.moves, new.local_noise])


def test_new_pickles_name_public_paths_only():
    stored = objects.build()
    data = pickle.dumps([stored, gt.MSFBF("colors"), gt.mesh.fit(np.eye(3))], protocol=3)
    names = {name for code, name, _ in pickletools.genops(data) if code.name == "GLOBAL"}
    assert {"graphtv DCTV", "graphtv.operators Product", "graphtv.mesh Report"} <= names
    assert not [name for name in names if name.startswith("graphtv") and "_" in name]
    assert_they_work(pickle.loads(data)[0])


def test_an_image_s_report():
    report = gt.image.fit(np.tile(IMAGE, (3, 3)), sigma=1, method="local")
    copy = sent(report)
    assert (repr(copy), copy.noise) == (repr(report), report.noise)
    assert_array_equal(copy.values, report.values)
    assert b"._" not in pickle.dumps(report).replace(b"numpy._", b"")
