import numpy as np
import pytest

import graphtv as gt
from tests.tv.cases import rms


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gt.DCTV(3), "norm is 3"),
        (lambda: gt.DCTV(np.ones(3)), "pass weights by name"),
        (lambda: gt.DCTV(node_weights=[1, -1]), r"node_weights\[1\] is -1"),
        (lambda: gt.AnisotropicTV(huber=-1), "huber is -1"),
        (lambda: gt.IsotropicTV("in"), "neighbors is 'in'"),
        (lambda: gt.MaxTV("in"), "neighbors is 'in'"),
        (lambda: gt.contrast_weights(gt.grid_graph((2,)), [0, 1], scale=0), "scale is 0"),
    ],
)
def test_bad_values_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_node_weights_are_copied():
    weights = np.ones(3)
    penalty = gt.DCTV(node_weights=weights)
    weights[0] = 9
    assert penalty.node_weights.tolist() == [1, 1, 1]


def test_rof_is_the_model_of_scikit_image():
    from skimage.restoration import denoise_tv_chambolle

    image = np.random.default_rng(0).random((16, 12))
    ours = gt.denoise(
        gt.grid_graph(image.shape), image, 0.1, penalty=gt.IsotropicTV("out"), tol=1e-8
    )
    assert ours.x == pytest.approx(
        denoise_tv_chambolle(image, 0.1, eps=0, max_num_iter=5000), abs=2e-4
    )


def test_contrast_weights_follow_the_formula():
    graph = gt.Graph([(0, 1), (1, 2), (2, 3), (0, 2)], [9, 1, 1, 0])
    weights = gt.contrast_weights(graph, [0, 3, 7, np.nan], scale=10, floor=0.5)
    assert weights == pytest.approx(np.exp(-np.array([3, 5, 4, 0]) / 10) + 0.5)


def test_contrast_weights_keep_contrast_in_any_units():
    clean = 100.0 * (np.indices((40, 40)) // 8).sum(axis=0) % 200
    graph, noisy = gt.grid_graph(clean.shape), np.random.default_rng(0).normal(clean, 15)
    plain = gt.denoise(graph, noisy)
    weights = gt.contrast_weights(graph, clean)
    assert weights == pytest.approx(gt.contrast_weights(graph, clean / 255 + 3))
    assert rms(gt.denoise(graph, noisy, penalty=gt.DCTV(2, weights)).x - clean) < 0.95 * rms(
        plain.x - clean
    )


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_contrast_weights_do_not_depend_on_the_units(unit):
    graph, reference = gt.grid_graph((4,)), np.array([0, 3, 7, 8])
    expected = gt.contrast_weights(graph, reference)
    assert gt.contrast_weights(graph, reference * unit) == pytest.approx(expected)
