import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import xlogy
from sklearn.metrics import adjusted_rand_score

import graphtv as gt
from graphtv._labeling._regions._line import Line
from graphtv._labeling._regions._samples import Samples
from graphtv.tv.engine import minimum_cut

LOSSES = {
    "squared": lambda x, f: (x - f) ** 2 / 2,
    "absolute": lambda x, f: np.abs(x - f),
    "poisson": lambda x, f: x - f + xlogy(f, f) - xlogy(f, x),
    "binomial": lambda x, f: xlogy(f, f) - xlogy(f, x) + xlogy(1 - f, 1 - f) - xlogy(1 - f, 1 - x),
}
SEEDS = st.integers(0, 2**32 - 1)


def least_misfit(values, weights, loss):
    """Of one region. The best value is the weighted mean, or one of the readings."""
    total = 0.0
    for f, c in zip(values.T, weights.T, strict=True):
        f, c = f[c > 0], c[c > 0]
        if len(f):
            tried = (
                f if loss == "absolute" else [np.clip(np.average(f, weights=c), f.min(), f.max())]
            )
            total += min(c @ LOSSES[loss](x, f) for x in tried)
    return total


def objective(graph, labels, values, weights, cost, loss="squared"):
    boundary = graph.weights[np.not_equal(*labels[graph.edges.T])].sum()
    parts = (labels == label for label in np.unique(labels))
    return cost * boundary + sum(least_misfit(values[p], weights[p], loss) for p in parts)


def readings(rng, levels, channels, loss):
    """Values with gaps, their confidences, and those with zeros in the gaps."""
    means = rng.normal(size=(levels.max() + 1, channels))[levels]
    values = {
        "poisson": rng.poisson(np.exp(means)) * 1.0,
        "binomial": rng.binomial(4, 1 / (1 + np.exp(-2 * means))) / 4,
    }.get(loss, (2 * means + rng.normal(size=means.shape)).round(1))
    confidence = rng.uniform(0.2, 2, values.shape)
    values[1:][rng.random(values[1:].shape) < 0.15] = np.nan
    return values, confidence, confidence * np.isfinite(values)


def scattered_regions(seed, count=20_000):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    labels = KDTree(rng.random((12, 2))).query(points)[1]
    signal = rng.normal(0, 2, (12, 3))[labels] + rng.normal(size=(count, 3))
    return gt.knn_graph(points), signal, labels


@pytest.mark.parametrize("loss", LOSSES)
@settings(max_examples=25)
@given(SEEDS, st.integers(3, 8), st.integers(1, 2), st.integers(1, 3))
def test_a_line_matches_brute_force(loss, seed, count, channels, min_size):
    rng = np.random.default_rng(seed)
    values, confidence, weights = readings(rng, np.arange(count) // 3, channels, loss)
    order, cost = rng.permutation(count), rng.uniform(0.05, 2)
    graph = gt.Graph(np.column_stack([order[:-1], order[1:]]), rng.uniform(0.3, 2, count - 1))
    found = gt.segment(graph, values, cost, confidence=confidence, min_size=min_size, loss=loss)
    cuts = itertools.product((0, 1), repeat=count - 1)
    every = (np.cumsum([0, *cut])[np.argsort(order)] for cut in cuts)
    least = min(
        objective(graph, labels, values, weights, cost, loss)
        for labels in every
        if np.bincount(labels).min() >= min_size
    )
    assert found.exact
    assert found.objective == pytest.approx(least, abs=1e-9)
    assert objective(graph, found.labels, values, weights, cost, loss) == pytest.approx(least)


@pytest.mark.parametrize("loss", LOSSES)
@settings(max_examples=6)
@given(SEEDS, st.integers(1, 3), st.integers(1, 4))
def test_pruning_keeps_the_optimum_of_plain_dynamic_programming(loss, seed, channels, min_size):
    rng, count = np.random.default_rng(seed), 50
    values, confidence, weights = readings(rng, np.arange(count) // 22, channels, loss)
    cost, best = rng.uniform(0.3, 5), [0.0]
    for end in range(1, count + 1):
        starts = range(end - min_size + 1)
        totals = (best[s] + least_misfit(values[s:end], weights[s:end], loss) for s in starts)
        best.append(min(totals, default=np.inf) + cost)
    options = {"confidence": confidence, "min_size": min_size, "loss": loss}
    found = gt.segment(gt.grid_graph(count), values, cost, **options)
    assert found.objective == pytest.approx(best[-1] - cost)


def test_a_line_that_had_to_drop_candidates_does_not_claim_to_be_exact():
    values = np.random.default_rng(0).normal(size=(1, 2000))
    values[:, 1500:] += 3
    samples, times = Samples(values, np.ones_like(values)), np.arange(2000.0)
    capped, whole = (Line(samples, 2, times, work).pieces(20.0) for work in (1, 1e9))
    assert (capped.exact, whole.exact) == (False, True)
    assert capped.starts.tolist() == whole.starts.tolist() == [1500]


@given(SEEDS)
def test_a_minimum_cut_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    edges = np.array([pair for pair in itertools.combinations(range(8), 2) if rng.random() < 0.4])
    prices, every = rng.random(len(edges)), np.array([*itertools.product((0, 1), repeat=8)])
    extra = rng.normal(size=8)

    def total(sides):
        return sides @ extra + (sides[..., edges[:, 0]] != sides[..., edges[:, 1]]) @ prices

    found = minimum_cut(edges, prices, np.zeros(8, int), extra)
    assert total(found) == pytest.approx(total(every).min(), abs=1e-9)


@pytest.mark.parametrize("loss", LOSSES)
@settings(max_examples=15)
@given(SEEDS, st.integers(1, 3), st.sampled_from([1, 7]), st.sampled_from([0, 0.02, 0.3, "auto"]))
def test_regions_are_connected_large_enough_and_as_reported(loss, seed, channels, min_size, cost):
    rng, graph = np.random.default_rng(seed), gt.grid_graph((9, 11))
    graph = gt.Graph(graph.edges, rng.uniform(0.3, 2, graph.n_edges))
    values, confidence, weights = readings(rng, np.arange(99) // 33, channels, loss)
    found = gt.segment(graph, values, cost, confidence=confidence, min_size=min_size, loss=loss)
    inside = gt.Graph(graph.edges[np.equal(*found.labels[graph.edges.T])], n_nodes=99)
    assert connected_components(inside.adjacency(), directed=False)[0] == len(found.values)
    assert np.bincount(found.labels).min() >= min_size
    assert not found.exact
    own = objective(graph, found.labels, values, weights, found.cost, loss)
    assert found.objective == pytest.approx(own, abs=1e-9)
    assert own <= objective(graph, np.zeros(99, int), values, weights, found.cost, loss) + 1e-9
    misfit = np.sum(weights * LOSSES[loss](found.x, values), where=weights > 0)
    assert misfit == pytest.approx(objective(graph, found.labels, values, weights, 0, loss))


@pytest.mark.parametrize("seed", range(2))
def test_the_automatic_cost_finds_twelve_regions(seed):
    graph, signal, labels = scattered_regions(seed)
    assert adjusted_rand_score(labels, gt.segment(graph, signal).labels) > 0.97


@pytest.mark.parametrize("shape", [(300,), (20, 20), (7, 7, 7), None])
@pytest.mark.parametrize("channels", [1, 3])
def test_noise_alone_is_one_region(shape, channels):
    rng = np.random.default_rng(0)
    graph = gt.grid_graph(shape) if shape else gt.knn_graph(rng.random((500, 2)))
    signals = rng.normal(size=(40, graph.n_nodes, channels))
    assert sum(len(gt.segment(graph, signal).values) == 1 for signal in signals) >= 38


@pytest.mark.parametrize("loss", LOSSES)
def test_the_automatic_cost_suits_each_loss(loss):
    rng, inside = np.random.default_rng(0), np.pad(np.ones((20, 24), int), 12)
    signal = {
        "squared": 1.5 * inside + rng.normal(size=inside.shape),
        "absolute": 3 * inside + rng.standard_cauchy(inside.shape),
        "poisson": rng.poisson(2 + 4 * inside),
        "binomial": rng.random(inside.shape) < 0.15 + 0.7 * inside,
    }[loss]
    found = gt.segment(gt.grid_graph(inside.shape), signal, loss=loss, min_size=4)
    assert adjusted_rand_score(inside.ravel(), found.labels.ravel()) > 0.9


@pytest.mark.parametrize("shape", [(64,), (8, 8)])
def test_a_clean_signal_keeps_all_its_regions(shape):
    signal = np.repeat([0, 100, 101, 7], 16).reshape(shape)
    assert np.array_equal(gt.segment(gt.grid_graph(shape), signal).x, signal)


def test_units_do_not_matter():
    graph, signal, _ = scattered_regions(0, 1500)
    heavy = gt.Graph(graph.edges, 1000 * graph.weights)
    plain, scaled = gt.segment(graph, signal), gt.segment(heavy, 1e-6 * signal + 5, confidence=30)
    assert adjusted_rand_score(plain.labels, scaled.labels) > 0.99


def test_shapes_and_types_follow_the_signal():
    picture = np.zeros((4, 6, 3), np.float32)
    picture[:, 3:] = 1
    found = pickle.loads(pickle.dumps(gt.segment(gt.grid_graph((4, 6)), picture, 0.1)))
    assert (found.labels.shape, found.values.shape, found.x.dtype) == ((4, 6), (2, 3), np.float32)
    assert np.array_equal(found.x, picture)


def test_parts_that_are_apart_stay_apart():
    graph = gt.Graph([[0, 1], [1, 2], [2, 3]], [1, 0, 1], n_nodes=5)
    assert gt.segment(graph, np.ones(5), 9).labels.tolist() == [0, 0, 1, 1, 2]
    with pytest.warns(UserWarning, match="fewer than min_size"):
        gt.segment(graph, np.ones(5), 9, min_size=2)
    with pytest.warns(UserWarning, match="NaN"):
        assert np.isnan(gt.segment(graph, [1, 1, 2, 2, np.nan], 9).x[-1])


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        ([1, 2, 3], {"cost": -1}, "cost"),
        ([1, 2, 3], {"cost": "best"}, "cost"),
        ([1, 2, 3], {"min_size": 0}, "min_size"),
        ([1, 2, 3], {"min_size": 4}, "3 nodes"),
        ([1, 2, 3], {"loss": "huge"}, "loss"),
        ([1, -2, 3], {"loss": "poisson"}, "0 or more"),
        ([1, 2], {}, "signal"),
        ([1, np.inf, 3], {}, "signal"),
        ([1, 1e200, 3], {}, "too large"),
    ],
)
def test_bad_input_is_named(signal, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gt.segment(gt.grid_graph(3), signal, **options)
