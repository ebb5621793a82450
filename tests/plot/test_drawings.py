import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import graphtv as gt
from graphtv.plot._sensors import _flatten


def test_a_signal_shows_edges_values_and_gaps():
    graph = gt.Graph([(0, 1), (1, 2)], coords=[(0, 0), (1, 2), (3, 1)])
    lines, dots, hollow = gt.plot.signal(graph, [4, np.nan, 6]).axes[0].collections
    assert_array_equal(lines.get_segments(), [[(0, 0), (1, 2)], [(1, 2), (3, 1)]])
    assert_array_equal(dots.get_offsets(), [(0, 0), (3, 1)])
    assert_array_equal(dots.get_array(), [4, 6])
    assert_array_equal(hollow.get_offsets(), [(1, 2)])


@pytest.mark.parametrize("side", [6, 25])
def test_a_computed_layout_keeps_neighbours_near_and_their_colours_apart(side):
    graph = gt.Graph(gt.grid_graph((side, side)).edges)
    dots = gt.plot.coloring(graph).axes[0].collections[1]
    points, colors = np.asarray(dots.get_offsets()), dots.to_rgba(dots.get_array())
    first, second = graph.edges.T
    assert np.abs(points[first] - points[second]).mean() < 0.6 * points.std()
    assert (colors[first] != colors[second]).any(axis=1).all()


def test_convergence_draws_each_gap_on_the_given_axes():
    history = []
    gt.denoise(
        gt.knn_graph(np.arange(50), 4), np.arange(50) % 7, 2, tol=1e-8, callback=history.append
    )
    figure = gt.plot.convergence(history)
    assert gt.plot.convergence(history[:1], ax=figure.axes[0], label="other") is figure
    expected = [(result.n_iter, result.gap) for result in history]
    assert_allclose(figure.axes[0].lines[0].get_xydata(), expected, atol=1e-15)
    with pytest.raises(ValueError, match="callback"):
        gt.plot.convergence([])


def test_convergence_of_a_partition_and_of_a_splitting_algorithm():
    labelings, results = [], []
    gt.partition(gt.grid_graph(4), [[0, 1], [1, 0]] * 2, 0.3, callback=labelings.append)
    gt.splitting.primal_dual([gt.prox.Huber(1)], [5], callback=results.append)
    for history, measure in (labelings, "gap"), (results, "residual"):
        (ax,) = gt.plot.convergence(history).axes
        expected = [getattr(step, measure) for step in history]
        assert_allclose(ax.lines[0].get_ydata(), expected, atol=1e-15)
        assert ax.get_ylabel().endswith(measure)


def test_style_reaches_the_nodes_on_a_subfigure():
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    style = {"s": [10, 20, 30], "lw": 2, "zorder": 5}
    assert gt.plot.signal(gt.grid_graph(3), [1, np.nan, 3], ax=ax, **style) is figure
    _, dots, hollow = ax.collections
    assert (dots.get_sizes().tolist(), hollow.get_sizes().tolist()) == ([10, 30], [20])
    assert (list(dots.get_linewidth()), dots.zorder) == ([2], 5)
    with pytest.raises(TypeError, match="one Matplotlib Axes"):
        gt.plot.coloring(gt.grid_graph(3), ax=[ax, ax])


def test_the_date_line_does_not_split_a_map():
    points, _ = _flatten(np.array([[0, 179.0], [0, -179.0]]))
    assert points[:, 0].tolist() == [179, 181]
