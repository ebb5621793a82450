"""`strength="auto"` on a sample of a large graph, against a search that knows the truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv._tuning import _sample, samples_of
from graphtv.tv._solvers._solve import Solve
from tests.tv.cases import rms

ROWS, COLUMNS = np.indices((700, 715)) / 700
SCENES = {
    "a disc": 1.0 * (np.hypot(ROWS - 0.4, COLUMNS - 0.5) < 0.25),
    "a small object": 1.0 * (np.hypot(ROWS - 0.7, COLUMNS - 0.2) < 0.05),
    "a wave and a step": np.sin(7 * ROWS) * COLUMNS + (COLUMNS > 0.7),
}


@pytest.mark.parametrize("scene", SCENES)
def test_a_large_grid_gets_nearly_the_best_strength_for_a_few_solves(scene, monkeypatch):
    grid, clean = gt.grid_graph(ROWS.shape), SCENES[scene]
    noisy, work, checks = np.random.default_rng(0).normal(clean, 0.2), [], Solve.checks

    def counting(solve, *arguments, **keywords):
        work.append(0)
        for check in checks(solve, *arguments, **keywords):
            work[-1] = check.n_iter * solve.problem.data.size
            yield check

    monkeypatch.setattr(Solve, "checks", counting)
    chosen = gt.denoise(grid, noisy)
    assert sum(work) < 3 * chosen.n_iter * clean.size
    others = [gt.denoise(grid, noisy, chosen.strength * k).x for k in (0.7, 0.85, 1.2, 1.4)]
    # On an empty ground the error is a thousandth of the noise's variance, and hard to measure.
    margin = 1.08 if scene == "a small object" else 1.03
    assert rms(chosen.x - clean) < margin * min(rms(x - clean) for x in others)


@pytest.mark.parametrize(
    ("damage", "options"),
    [
        (lambda rng, x: rng.poisson(x), {"loss": "poisson"}),
        (lambda rng, x: x + rng.standard_t(3, x.shape), {}),
        (lambda rng, x: np.where(rng.random(x.shape) < 0.3, np.nan, rng.normal(x)), {}),
        (lambda rng, x: rng.normal(x), {"penalty": gt.DCTV(node_weights=np.full((400, 400), 3))}),
    ],
    ids=["counts", "heavy tails", "gaps", "node weights"],
)
def test_other_noise_and_penalties_are_sampled_too(damage, options):
    grid, clean = gt.grid_graph((400, 400)), 3 + 4 * np.tile(SCENES["a disc"][::7, :700:7], (4, 4))
    noisy = damage(np.random.default_rng(0), clean)
    chosen = gt.denoise(grid, noisy, **options)
    others = [gt.denoise(grid, noisy, chosen.strength * k, **options).x for k in (0.7, 1.4)]
    assert rms(chosen.x - clean) < 1.08 * min(rms(x - clean) for x in others)


@given(
    st.sampled_from([(150_000,), (2, 75_001), (37, 4100), (3, 240, 211), (54, 55, 56), (20,) * 4]),
    st.sampled_from([0, 0.5, 1]),
)
def test_blocks_of_any_grid_keep_their_edges(shape, blank):
    grid = gt.grid_graph(shape)
    values = np.random.default_rng(0).random((2, grid.n_nodes))
    values[:, : int(blank * grid.n_nodes)] = 0
    for graph, nodes, importance in samples_of(grid, values):
        assert graph.n_nodes == len(nodes) < grid.n_nodes / 1.5
        scored = graph.edges[
            (np.broadcast_to(importance, nodes.shape)[graph.edges] > 0).any(axis=1)
        ]
        places = np.array(np.unravel_index(nodes[scored], shape))
        assert np.mean(np.abs(np.diff(places)).sum(axis=0) == 1) > 0.7


def test_neighbourhoods_of_a_large_graph_give_its_strength(monkeypatch):
    rng = np.random.default_rng(0)
    graph = gt.knn_graph(rng.random((20_000, 2)), 6)
    signal = rng.normal(np.sin(20 * graph.coords).prod(axis=1) > 0, 0.3)
    whole = gt.denoise(graph, signal).strength
    for name, value in ("_LARGE", 10_000), ("_SAMPLE", 5000), ("_PIECES", 10):
        monkeypatch.setattr(_sample, name, value)
    assert 0 < abs(gt.denoise(graph, signal).strength / whole - 1) < 0.15


def test_a_graph_without_regions_is_searched_whole(monkeypatch):
    rng = np.random.default_rng(0)
    graph, signal = gt.Graph(rng.integers(3000, size=(9000, 2))), rng.standard_normal(3000)
    for name, value in ("_LARGE", 1000), ("_SAMPLE", 500):
        monkeypatch.setattr(_sample, name, value)
    assert samples_of(graph, signal[None]) is None
