import itertools

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import graphtv as gt
from graphtv._runtime import _threads


def slow_distances(image, patch_size, window_size, distance):
    """All distances between the pixels of a channel-last image; infinite outside the window."""
    shape, reach = image.shape[:-1], patch_size // 2
    pixels = np.array(list(np.ndindex(shape)))
    total, mass = 0, 0
    for step in itertools.product(*(range(-reach, reach + 1) if n > 1 else [0] for n in shape)):
        source, weight = image, np.exp(-np.sum(np.square(step)) / (2 * (0.3 * patch_size) ** 2))
        if distance == "foveated":
            blur = 0.4 * np.abs(step).max()
            source, weight = gaussian_filter(image, [blur] * len(shape) + [0]), 1
        padded = np.pad(source, [(reach, reach)] * len(shape) + [(0, 0)], "symmetric")
        values = padded[tuple((pixels + reach + step).T)]
        total = total + weight * ((values[:, None] - values) ** 2).mean(axis=-1)
        mass += weight
    apart = np.abs(pixels[:, None] - pixels).max(axis=-1)
    return np.where((apart > 0) & (apart <= window_size // 2), total / mass, np.inf)


@seed(0)
@settings(max_examples=30, deadline=None)
@given(
    shape=st.sampled_from([(70,), (1, 9), (9, 1), (2, 2), (27, 5), (4, 67), (9, 9, 3)]),
    channels=st.integers(1, 3),
    k=st.integers(1, 9),
    patch_size=st.sampled_from([1, 3, 5]),
    window_size=st.sampled_from([3, 7]),
    distance=st.sampled_from(["gaussian", "foveated"]),
)
def test_matches_are_those_of_brute_force(shape, channels, k, patch_size, window_size, distance):
    image = np.random.default_rng(k).random((*shape, channels))
    options = {"patch_size": patch_size, "window_size": window_size, "distance": distance}
    distances = slow_distances(image, **options)
    kth = np.sort(distances, axis=1)[:, :k][:, -1:]
    chosen = (distances <= kth) & np.isfinite(distances)
    weights = np.exp(-distances / 0.5**2)

    options |= {"scale": 0.5, "channel_axis": -1}
    undirected = gt.patch_graph(image, k, **options).adjacency().toarray()
    np.testing.assert_allclose(undirected, weights * (chosen | chosen.T), rtol=1e-4)
    directed = gt.patch_graph(image, k, directed=True, **options).adjacency().toarray()
    weights *= chosen
    np.testing.assert_allclose(directed, weights / weights.sum(axis=1, keepdims=True), rtol=1e-4)


def test_ties_go_to_the_nearest_pixels():
    graph = gt.patch_graph(np.ones((9, 9)), 4, directed=True)
    assert sorted(graph.edges[graph.edges[:, 0] == 40, 1]) == [31, 39, 41, 49]
    np.testing.assert_array_equal(graph.weights, 0.25)


@pytest.mark.parametrize("convert", [np.uint8, lambda x: x * 2.0**-600, lambda x: x + 1e12])
def test_units_do_not_matter(convert):
    image = np.random.default_rng(0).integers(256, size=(12, 14))
    expected, graph = gt.patch_graph(image), gt.patch_graph(convert(image))
    np.testing.assert_array_equal(graph.edges, expected.edges)
    np.testing.assert_allclose(graph.weights, expected.weights)


def test_threads_do_not_matter(monkeypatch):
    image = np.random.default_rng(0).random((60, 140))
    graphs = []
    for count in (1, 3):
        monkeypatch.setattr(_threads, "thread_count", lambda count=count: count)
        graphs.append(gt.patch_graph(image))
    np.testing.assert_array_equal(graphs[0].edges, graphs[1].edges)
    np.testing.assert_array_equal(graphs[0].weights, graphs[1].weights)


def test_signals_may_have_the_images_shape():
    image = np.random.default_rng(0).random((3, 6, 7))
    assert gt.patch_graph(image, channel_axis=0).gradient(image[0]).ndim == 1


def test_nan_takes_the_nearest_value():
    graph = gt.patch_graph([np.nan, 2, 7, 1, 4], 2)
    np.testing.assert_array_equal(graph.weights, gt.patch_graph([2, 2, 7, 1, 4], 2).weights)


@pytest.mark.parametrize("directed", [False, True])
def test_one_pixel_has_no_edges(directed):
    graph = gt.patch_graph([[3]], directed=directed)
    assert (graph.n_nodes, graph.n_edges) == (1, 0)


def test_extreme_scales():
    image = np.random.default_rng(0).random((6, 6))
    np.testing.assert_array_equal(gt.patch_graph(image, scale=np.inf).weights, 1)
    sharp = gt.patch_graph(image, 3, scale=1e-200, directed=True)
    np.testing.assert_array_equal(sharp.weights, [1, 0, 0] * 36)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k is 0"),
        ({"patch_size": 4}, "odd"),
        ({"window_size": 1}, "3 or more"),
        ({"scale": 0}, "scale is 0"),
        ({"distance": "l1"}, "choose from"),
        ({"channel_axis": 2}, "has 2 axes"),
        ({"image": [[np.inf]]}, "finite"),
        ({"image": []}, "at least one pixel"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        gt.patch_graph(**{"image": np.eye(4)} | options)
