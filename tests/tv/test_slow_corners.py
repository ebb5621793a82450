"""Problems on which `solver="auto"` must avoid a slow choice."""

from functools import partial

import numpy as np
import pytest

import graphtv as gt

PLAIN = gt.AnisotropicTV()


@pytest.mark.filterwarnings("ignore:only .* nodes have a reading")
def test_wide_gaps_are_filled_at_once():
    rng = np.random.default_rng(0)
    graph = gt.knn_graph(rng.random((1500, 2)), 5)
    signal = np.where(rng.random(1500) < 0.02, rng.normal(graph.coords[:, 0]), np.nan)
    result = gt.denoise(graph, signal, 0, penalty=PLAIN)
    slow = gt.denoise(graph, signal, 0, penalty=PLAIN, solver="dual")
    read = ~np.isnan(signal)
    np.testing.assert_array_equal(result.x[read], signal[read])
    assert result.n_iter < slow.n_iter / 10
    ours, theirs = (np.abs(graph.gradient(answer.x)).sum() for answer in (result, slow))
    assert ours == pytest.approx(theirs, rel=1.1e-3)


def test_a_star_is_no_chain():
    star = gt.Graph([(0, leaf) for leaf in range(1, 500)])
    signal = np.random.default_rng(0).standard_normal(500)
    assert gt.denoise(star, signal, 1, penalty=PLAIN).solver == "dual"


@pytest.mark.parametrize("penalty", [gt.IsotropicTV("out"), gt.DCTV()], ids=repr)
def test_a_large_float64_answer_from_float32_steps_keeps_its_proof(penalty):
    signal = np.random.default_rng(0).normal(np.kron(np.eye(4), np.ones((80, 80))), 0.1)
    solve = partial(gt.denoise, graph := gt.grid_graph(signal.shape), signal, 0.1, penalty=penalty)
    result, exact = solve(), solve(tol=1e-7)
    assert result.x.dtype == result.flow.dtype == np.float64
    assert (result.x == np.float32(result.x)).all() != (exact.x == np.float32(exact.x)).all()
    assert np.sqrt(np.mean((result.x - exact.x) ** 2)) < result.error_bound
    if isinstance(penalty, gt.IsotropicTV):
        tails, f = graph.edges[:, 0], signal.ravel()
        assert np.bincount(tails, result.flow**2).max() <= 1 + 1e-12
        outflow = graph.divergence(result.flow)
        lower = -outflow @ f - 0.1 * outflow @ outflow / 2
        upper = np.sqrt(np.bincount(tails, graph.gradient(result.x) ** 2)).sum()
        upper += np.sum((result.x - signal) ** 2) / 0.2
        assert 1 - lower / upper <= result.gap <= 1e-3
