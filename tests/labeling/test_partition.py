"""The relaxation against Clarabel, and ordered labels against brute force and minimum cuts."""

from itertools import product

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv._labeling._partition import partition
from graphtv._runtime import _threads
from tests.tv import oracle
from tests.tv.cases import irregular


def relaxed_energy(graph, costs, strength, penalty, shares):
    gradient = oracle.gradient_matrix(graph)
    lengths = (
        oracle.penalty_term(graph, penalty, gradient @ shares[:, [q]])
        for q in range(costs.shape[1])
    )
    return cp.sum(cp.multiply(costs - costs.min(axis=1, keepdims=True), shares)) + strength * sum(
        lengths
    )


def ordered_energy(graph, costs, strength, labels):
    steps = np.abs(labels[..., graph.edges[:, 0]] - labels[..., graph.edges[:, 1]])
    return costs[np.arange(graph.n_nodes), labels].sum(axis=-1) + strength * steps @ np.sqrt(
        graph.weights
    )


def weighted_grid(shape, rng):
    grid = gt.grid_graph(shape)
    return gt.Graph(grid.edges, rng.choice([0, 0.25, 1, 4], grid.n_edges), n_nodes=grid.n_nodes)


@pytest.mark.parametrize("penalty", [gt.AnisotropicTV(), gt.IsotropicTV("out"), gt.IsotropicTV()])
@pytest.mark.parametrize(("graph", "n_labels"), [(irregular(14), 4), (gt.grid_graph((4, 3)), 2)])
def test_relaxation_matches_clarabel(graph, n_labels, penalty):
    costs, stops = np.random.default_rng(0).normal(size=(graph.n_nodes, n_labels)), []
    shares = cp.Variable(costs.shape, nonneg=True)
    energy = relaxed_energy(graph, costs, 0.25, penalty, shares)
    least = cp.Problem(cp.Minimize(energy), [cp.sum(shares, axis=1) == 1]).solve(cp.CLARABEL)
    result = partition(graph, costs, 0.25, penalty=penalty, tol=1e-8, callback=stops.append)
    assert result.memberships == pytest.approx(shares.value, abs=2e-3)
    assert np.array_equal(result.labels, result.memberships.argmax(axis=1))
    assert stops
    for stop in stops:
        shares.value = stop.memberships
        assert stop.memberships.sum(axis=1) == pytest.approx(1)
        assert -1e-6 < 1 - least / energy.value <= stop.gap + 1e-6


@given(
    st.integers(0, 10_000), st.sampled_from([(1,), (2,), (6,), (2, 3), (2, 2, 2)]), st.booleans()
)
def test_ordered_labels_match_brute_force(seed, shape, has_ties):
    rng = np.random.default_rng(seed)
    graph, n_labels = weighted_grid(shape, rng), rng.integers(1, 5 - (len(shape) == 3))
    costs = 3 * rng.random((graph.n_nodes, n_labels))
    costs = costs.round() if has_ties else costs
    every = np.array(list(product(range(n_labels), repeat=graph.n_nodes)))
    labels = partition(graph, costs, 0.5, ordered=True, tol=1e-9).labels
    assert ordered_energy(graph, costs, 0.5, labels) == pytest.approx(
        ordered_energy(graph, costs, 0.5, every).min()
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_ordered_labels_match_a_minimum_cut(dtype):
    rng, network, stops = np.random.default_rng(0), nx.DiGraph(), []
    graph, costs = weighted_grid((9, 7), rng), rng.integers(40, size=(63, 6))
    costs -= costs.min(axis=1, keepdims=True)
    for node, row in enumerate(costs):
        chain = ["source", *((node, k) for k in range(5)), "sink"]
        for k, cost in enumerate(row):
            network.add_edge(chain[k], chain[k + 1], capacity=cost)
            network.add_edge(chain[k + 1], chain[k])
    for (i, j), weight in zip(graph.edges, graph.weights, strict=True):
        for k, (a, b) in product(range(5), [(i, j), (j, i)]):
            network.add_edge((a, k), (b, k), capacity=4 * weight**0.5)
    least = nx.minimum_cut_value(network, "source", "sink")
    result = partition(graph, costs.astype(dtype), 4, ordered=True, tol=1e-5, callback=stops.append)
    assert ordered_energy(graph, costs, 4, result.labels) == least
    assert stops
    assert all(1 - least / ordered_energy(graph, costs, 4, s.labels) <= s.gap + 1e-6 for s in stops)


@pytest.mark.parametrize("ordered", [False, True])
def test_segments_a_noisy_image_on_any_number_of_threads(ordered, monkeypatch):
    clean = np.indices((120, 101)).sum(axis=0) // 60
    noisy = np.random.default_rng(0).normal(clean, 0.5)
    costs = ((noisy[..., None] - np.arange(4)) ** 2).astype(np.float32)
    labels = partition(gt.grid_graph(clean.shape), costs, 0.4, ordered=ordered).labels
    assert np.mean(labels != clean) < 0.02 < 0.2 < np.mean(costs.argmin(axis=2) != clean)
    monkeypatch.setattr(_threads, "thread_count", lambda: 1)
    assert np.array_equal(
        partition(gt.grid_graph(clean.shape), costs, 0.4, ordered=ordered).labels, labels
    )


@pytest.mark.parametrize("ordered", [False, True])
def test_no_strength_stopping_early_and_no_nodes(ordered):
    graph, costs = gt.grid_graph((5, 4)), np.random.default_rng(0).random((20, 3))
    assert np.array_equal(partition(graph, costs, 0, ordered=ordered).labels, costs.argmin(axis=1))
    assert partition(graph, costs, 1, ordered=ordered, callback=lambda _: True).n_iter == 0
    with pytest.warns(gt.ConvergenceWarning, match="raise max_iter"):
        assert not partition(graph, costs, 1, ordered=ordered, max_iter=1).converged
    assert partition(gt.Graph([]), np.ones((0, 3)), 1, ordered=ordered).labels.shape == (0,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": np.ones(24)}, "a column for each label"),
        ({"costs": np.full((24, 2), np.nan)}, r"costs\[0, 0\] is nan"),
        ({"ordered": True}, "edges of a grid_graph"),
        ({"penalty": gt.DCTV()}, "pass AnisotropicTV or IsotropicTV"),
        ({"strength": -1}, "strength is -1"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        partition(irregular(), **{"costs": np.ones((24, 2)), "strength": 1, **options})


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("huge", [1e9, 1e30])
def test_a_huge_cost_rules_out_its_label_and_no_more(huge, ordered, dtype):
    rng, path = np.random.default_rng(0), gt.grid_graph((7,))
    costs = np.where(rng.random((7, 4)) < 0.3, huge, rng.random((7, 4))).astype(dtype)
    every = np.array(list(product(range(4), repeat=7)))
    jumps = np.abs(np.diff(every)) if ordered else 2 * (np.diff(every) != 0)
    best = every[np.argmin(costs[np.arange(7), every].sum(axis=1) + 0.2 * jumps.sum(axis=1))]
    assert np.array_equal(partition(path, costs, 0.2, ordered=ordered, tol=1e-5).labels, best)


def test_an_offset_in_float32_costs_leaves_the_gap_true():
    costs = (1e5 + np.random.default_rng(0).random((64, 4))).astype(np.float32)
    grid, excess = gt.grid_graph((8, 8)), costs.astype(float) - costs.min(axis=1, keepdims=True)
    result, shares = partition(grid, costs, 0.1, tol=1e-4), cp.Variable(costs.shape)
    boundaries = cp.sum(cp.abs(oracle.gradient_matrix(grid) @ shares))
    energy = cp.sum(cp.multiply(excess, shares)) + 0.1 * boundaries
    least = cp.Problem(cp.Minimize(energy), [shares >= 0, cp.sum(shares, 1) == 1]).solve("CLARABEL")
    shares.value = result.memberships
    assert 1 - least / energy.value <= result.gap + 1e-6


def test_a_strength_far_above_the_costs_gives_the_cheapest_label_overall():
    costs = np.random.default_rng(0).random((64, 4))
    labels = partition(gt.grid_graph((8, 8)), costs, 1000).labels
    assert (labels == costs.sum(axis=0).argmin()).all()
