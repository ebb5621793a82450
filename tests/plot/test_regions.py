import numpy as np
import pandas as pd

import graphtv as gt


def test_each_region_of_a_grid_has_one_colour_of_its_own():
    labels = np.arange(36).reshape(6, 6) // 3
    colors = gt.plot.regions(gt.grid_graph((6, 6)), labels).axes[0].images[0].get_array()
    pairs = np.column_stack([labels.ravel(), colors.reshape(36, 3)])
    assert len(np.unique(pairs, axis=0)) == len(np.unique(pairs[:, 1:], axis=0)) == 12


def test_changes_are_drawn_at_their_labels():
    series = pd.Series(np.repeat([0, 5], 10), range(1990, 2010))
    _, change = gt.plot.change_points(series, gt.change_points(series)).axes[0].lines
    assert list(change.get_xdata()) == [2000, 2000]


def test_a_path_is_drawn_in_order_with_its_least_risk_marked():
    signal = np.random.default_rng(0).normal(np.repeat([0, 5], 50))
    path = gt.denoise_path(gt.grid_graph(100), signal, [300, 0.1, 4])
    curve, mark = gt.plot.path(path).axes[0].lines
    assert np.array_equal(curve.get_xydata().T, [[0.1, 4, 300], path.risks[[1, 2, 0]]])
    assert list(mark.get_xdata()) == [4, 4]
