"""A round that resumes another must still solve its own problem."""

import numpy as np
import pytest

import graphtv as gt
from graphtv.tv._rounds import Accuracy, Rounds

RNG = np.random.default_rng(0)
GRAPH = gt.knn_graph(RNG.random((300, 2)), 4, weighted=False)
SIGNAL = (GRAPH.coords[:, :1] > 0.5) + 0.2 * RNG.standard_normal((300, 3))
WEIGHTS, CONFIDENCE = RNG.uniform(0.1, 1, GRAPH.n_edges), RNG.uniform(0.5, 2, 300)


@pytest.mark.parametrize(("strength", "heaviest"), [(0.3, 1), (2**-1.5, 1), (0.3, 2)])
def test_nearly_the_same_problem_resumes_at_its_answer(strength, heaviest):
    """The last two cases straddle a change in the solver's own units."""
    rounds, weights = Rounds(GRAPH, CONFIDENCE), WEIGHTS * heaviest / WEIGHTS.max()
    first = rounds.denoise(SIGNAL, weights * (1 - 1e-9), strength - 1e-9, Accuracy(1e-7))
    again = rounds.denoise(SIGNAL, weights * (1 + 1e-9), strength + 1e-9, Accuracy(1e-6))
    assert again.n_iter <= 12 < first.n_iter / 5
    assert again.x == pytest.approx(first.x, abs=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_each_round_agrees_with_a_solve_of_its_own(dtype):
    rounds = Rounds(GRAPH, CONFIDENCE)
    # The faintest strength is beyond float32, so the state cannot be taken over.
    for weights, strength in (None, 0.1), (WEIGHTS, 0.5), (WEIGHTS, 1e-8), (9 * WEIGHTS[::-1], 0.2):
        signal = (SIGNAL + strength).astype(dtype)
        found = rounds.denoise(signal, weights, strength, Accuracy(1e-5))
        graph = gt.Graph(GRAPH.edges, weights)
        alone = gt.denoise(graph, signal, strength, confidence=CONFIDENCE, tol=1e-5)
        assert np.sqrt(np.mean((found.x - alone.x) ** 2)) <= found.error_bound + alone.error_bound
        assert found.converged


def test_sketches_lead_to_the_answer():
    rounds, graph = Rounds(GRAPH), gt.Graph(GRAPH.edges, WEIGHTS)
    sketches = [rounds.sketch(SIGNAL, WEIGHTS, 0.1, 40) for _ in range(8)]
    assert sketches[-1] == pytest.approx(gt.denoise(graph, SIGNAL, 0.1, tol=1e-9).x, abs=2e-3)


def test_a_flat_signal_is_its_own_answer_whatever_came_before():
    rounds = Rounds(GRAPH)
    rounds.sketch(SIGNAL, None, 0.1, 8)
    result = rounds.denoise(np.ones_like(SIGNAL), WEIGHTS, 0.1, Accuracy(1e-3))
    assert result.gap == 0
    assert (result.x == 1).all()
