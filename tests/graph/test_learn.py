import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from graphtv.graph import knn_graph, learn_graph


def smooth_signals(n, samples):
    """A graph, and Gaussian signals whose precision matrix is its Laplacian."""
    rng = np.random.default_rng(0)
    graph = knn_graph(rng.random((n, 2)), 8, weighted=False)
    values, vectors = np.linalg.eigh(graph.laplacian().toarray())
    return graph, vectors[:, 1:] / np.sqrt(values[1:]) @ rng.normal(size=(n - 1, samples))


def f_measure(graph, truth):
    found, true = (set(map(tuple, each.edges.tolist())) for each in (graph, truth))
    return 2 * len(found & true) / (len(found) + len(true))


def neighbor_counts(graph):
    return np.bincount(graph.edges.ravel(), minlength=graph.n_nodes)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_matches_cvxpy(missing):
    rng, n = np.random.default_rng(1), 13
    signals = smooth_signals(n, 100)[1]
    signals[rng.random(signals.shape) < missing] = np.nan
    first, second = np.triu_indices(n, 1)
    z = np.nanmean((signals[first] - signals[second]) ** 2, axis=1)
    ends = np.eye(n)[first] + np.eye(n)[second]
    learnt = learn_graph(signals, 4).adjacency().toarray()[first, second]

    # The optimality conditions on the edges give theta, and the factor that was divided out.
    on, pull = learnt > 0, ends @ (1 / (learnt @ ends))
    (square, product), *_ = np.linalg.lstsq(np.column_stack([learnt, z])[on], pull[on], rcond=None)
    factor = np.sqrt(square)
    w = cp.Variable(len(z), nonneg=True)
    objective = product / factor * z @ w + cp.sum_squares(w) / 2 - cp.sum(cp.log(w @ ends))
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    assert_allclose(factor * learnt, w.value, atol=1e-3)
    assert on.sum() == 4 * n / 2


@pytest.mark.parametrize("missing", [0, 0.3])
def test_recovers_the_graph_of_smooth_signals(missing):
    truth, signals = smooth_signals(200, 1000)
    signals[np.random.default_rng(1).random(signals.shape) < missing] = np.nan
    assert f_measure(learn_graph(signals), truth) > 0.88


@pytest.mark.parametrize("degree", [3, 6.5, 20])
@pytest.mark.parametrize("unlike", [0, 2])
def test_the_mean_degree_is_the_wanted_one_even_among_unlike_sizes(degree, unlike):
    rng = np.random.default_rng(0)
    signals = rng.lognormal(0, unlike, (80, 1)) * rng.normal(3, 1, (80, 50))
    counts = neighbor_counts(learn_graph(signals, degree))
    assert counts.mean() == pytest.approx(degree, rel=0.03)
    assert counts.min() > 0


def test_a_chance_agreement_on_few_samples_makes_no_edge():
    signals = smooth_signals(60, 400)[1]
    far = np.argmax(((signals - signals[0]) ** 2).sum(axis=1))
    signals[0, 202:] = signals[far, :200] = signals[7] = np.nan
    signals[far, 200:202] = signals[0, 200:202]
    graph = learn_graph(signals, 6)
    assert graph.adjacency()[0, far] == 0
    assert np.flatnonzero(neighbor_counts(graph) == 0).tolist() == [7]


def test_equal_rows_do_not_use_up_the_edges():
    signals = np.vstack([smooth_signals(50, 100)[1], np.zeros((50, 100))])
    counts = neighbor_counts(learn_graph(signals, 6))
    assert counts.mean() == pytest.approx(6, rel=0.05)
    assert counts[:50].mean() > 3
    assert neighbor_counts(learn_graph(np.ones((50, 9)), 6)).mean() == pytest.approx(6, rel=0.05)


def test_few_nodes_are_all_joined_and_the_nearest_most_strongly():
    points = np.array([0, 1, 3, 7.0])
    graph = learn_graph(points)
    assert graph.n_edges == 6
    assert graph.weights[pdist(points[:, None]).argmin()] > 5 * graph.weights.min()
    assert [learn_graph(np.ones((n, 3))).n_edges for n in (0, 1, 2)] == [0, 0, 1]
    assert learn_graph([[1, np.nan], [np.nan, 1]]).n_edges == 0


def test_an_index_becomes_the_labels():
    table = pd.DataFrame([[0, 1], [9, 9], [0, np.nan], [9, 8]], list("wxyz"))
    graph = learn_graph(table, 1)
    assert graph.labels == tuple("wxyz")
    assert graph.edges.tolist() == [[0, 2], [1, 3]]


def test_many_nodes_need_no_square_matrix():
    rng, n = np.random.default_rng(0), 6000
    points = rng.random((n, 2))
    signals = points @ np.linalg.qr(rng.normal(size=(20, 2)))[0].T
    truth = knn_graph(points, 5)
    tracemalloc.start()
    graph = learn_graph(signals, 6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * n**2
    assert f_measure(graph, truth) > 0.85


@given(st.integers(1, 25), st.integers(1, 6), st.integers(1, 8), st.integers(-900, 900))
def test_any_readings_give_a_simple_graph_that_ignores_the_units(n, samples, degree, power):
    signals = np.random.default_rng(n).choice([0, 1, 2.5, 40, np.nan], (n, samples))
    graph = learn_graph(signals, degree)
    observed = np.isfinite(signals)
    comparable = (observed @ observed.T) & ~np.eye(n, dtype=bool)
    weights = graph.adjacency().toarray()
    assert np.count_nonzero(weights) == 2 * graph.n_edges
    assert not weights[~comparable].any()
    assert (weights.any(axis=1) == comparable.any(axis=1)).all()
    assert_allclose(learn_graph(signals * 2.0**power, degree).adjacency().toarray(), weights)


def test_an_offset_and_a_factor_change_nothing():
    signals = smooth_signals(40, 100)[1]
    one, other = (learn_graph(x).adjacency().toarray() for x in (signals, 1e6 - 0.37 * signals))
    assert_allclose(one, other, atol=1e-4)


@pytest.mark.parametrize(
    ("signals", "degree", "message"),
    [([[1, np.inf]], 3, "signals"), (np.ones((2, 2, 2)), 3, "shape"), ([1, 2], 0, "degree")],
)
def test_bad_input_is_refused(signals, degree, message):
    with pytest.raises(ValueError, match=message):
        learn_graph(signals, degree)
