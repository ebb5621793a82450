"""What is sent to another process must work there as it did here."""

import copy
import inspect
import pickle
import pickletools
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import graphtv as gt
from tests.stored import objects, objects_2
from tests.test_public_surface import public_objects

STORED = Path(objects.__file__).parent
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
    expected, twin = gt.denoise(graph, signal, 0.3).x, sent(graph)
    assert_array_equal(gt.denoise(twin, signal, 0.3).x, expected)
    assert (type(twin), repr(twin), twin.labels) == (type(graph), repr(graph), graph.labels)
    assert not twin.edges.flags.writeable


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_a_penalty_and_its_result(penalty):
    result = gt.denoise(GRID, IMAGE, 0.3, penalty=penalty)
    twin = sent(gt.denoise(GRID, IMAGE, 0.3, penalty=sent(penalty)))
    assert repr(twin) == repr(result)
    assert_array_equal(twin.x, result.x)
    assert_array_equal(twin.flow, result.flow)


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


def assert_they_work(stored, uses):
    assert stored.keys() == uses.keys()
    for kind, pairs in stored.items():
        for value, expected in pairs:
            assert uses[kind](value) == pytest.approx(expected, abs=1e-4, nan_ok=True), value


def load(name):
    """In a new process too, in which nothing has imported graphtv."""
    code = f"import pickle; pickle.load(open({str(STORED / name)!r}, 'rb'))"
    subprocess.run([sys.executable, "-c", code], check=True)
    return pickle.loads((STORED / name).read_bytes())


def test_pickles_of_version_1_load_and_work():
    assert_they_work(load("version_1.pickle"), objects.USES)


def test_pickles_of_version_2_load_and_work():
    stored, (fit, truth) = load("version_2.pickle")
    assert_they_work(stored, objects_2.USES)
    lower, upper = fit.interval(0.99)
    assert lower[20, 2] < min(truth[20, 2], fit.values[20, 2]) < upper[20, 2] < lower[20, 2] + 1
    assert fit.predict([(2.0, 0.0)])[:, 0] == pytest.approx(truth[:, 2], abs=0.2)


def test_the_paths_by_which_releases_pickled_functions_and_classes_still_lead_to_them():
    for line in (STORED / "paths.txt").read_text("utf-8").splitlines():
        public, module, name = line.replace(":", " ").split()
        assert pickle.loads(f"c{module}\n{name}\n.".encode()) is pkgutil.resolve_name(public)


def test_the_source_of_every_public_object_can_be_read():
    for name, value in public_objects():
        assert f" {name.rpartition('.')[2]}" in inspect.getsource(value)


def test_a_mesh_report_from_before_moves_and_local_noise():
    """mesh_report.pickle is of a noisy cube, as commit 3936d26 wrote it. Never write it again."""
    stored = load("mesh_report.pickle")
    assert (stored.noise.kind, round(stored.strength, 3)) == ("white", 0.099)
    made = gt.mesh.Report(values=stored.values, noise=stored.noise, distrusted=stored.distrusted)
    for report in stored, sent(stored), made:
        assert_array_equal([report.moves, report.local_noise], np.full((2, 386), np.nan))
    new = gt.mesh.fit(stored.values, strength=0.1)
    assert_array_equal([sent(new).moves, sent(new).local_noise], [new.moves, new.local_noise])


def test_new_pickles_name_public_paths_only():
    first, second = objects.build(), objects_2.build()
    report = gt.mesh.fit(np.eye(3))
    data = pickle.dumps([first, second, report], protocol=3)
    words = {word for _, word, _ in pickletools.genops(data) if isinstance(word, str)}
    assert {"graphtv.DCTV", "graphtv.operators.Product", "graphtv.mesh.Report"} <= words
    assert not [word for word in words if word.startswith("graphtv") and "_" in word]
    first, second, twin = pickle.loads(data)
    assert_they_work(first, objects.USES)
    assert_they_work(second, objects_2.USES)
    assert (type(twin.advice), twin.advice) == (str, report.advice)


class Tilted(gt.prox.Power):
    pass


def test_copies_and_a_user_s_subclasses_keep_their_class():
    for value in gt.DCTV(huber=0.5), Tilted(3):
        for twin in copy.copy(value), copy.deepcopy(value), sent(value):
            assert (type(twin), vars(twin)) == (type(value), vars(value))


def test_an_image_s_report():
    report = gt.image.fit(np.tile(IMAGE, (3, 3)), sigma=1, method="local")
    twin = sent(report)
    assert (repr(twin), twin.noise) == (repr(report), report.noise)
    assert_array_equal(twin.values, report.values)
    assert b"._" not in pickle.dumps(report).replace(b"numpy._", b"")
