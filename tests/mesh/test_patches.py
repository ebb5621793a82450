"""The patch kernels, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh_peers import averaging
from scipy.sparse.csgraph import shortest_path

from graphtv.mesh._shapes._patches import grow, planes, polynomials
from tests.mesh import shapes


@given(st.integers(0, 10_000), st.integers(20, 60), st.floats(1e-3, 0.3))
def test_planes_and_polynomials(seed, count, thickness):
    rng = np.random.default_rng(seed)
    points = (
        rng.normal(size=(count, 3)) * (2, 1, thickness) @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    )
    patch = np.append(np.arange(count), [-1, -1])[None]
    normals, middles, extents = planes(points + 50, patch)
    variances, axes = np.linalg.eigh(np.cov(points.T, bias=True))
    assert middles[0] - 50 == pytest.approx(points.mean(axis=0), abs=1e-9)
    assert extents[0] == pytest.approx(np.sqrt(variances), rel=1e-5)
    assert abs(normals[0] @ axes[:, 0]) == pytest.approx(1)

    found, (_, x, y) = polynomials(points, patch, normals, heights=True), (points @ axes).T
    for row, degree in enumerate([1, 2, 4]):
        terms = np.column_stack([x**i * y**j for i in range(5) for j in range(degree - i + 1)])
        heights = points @ normals[0]
        heights -= terms @ np.linalg.lstsq(terms, heights)[0]
        assert found.squares[row, 0] == pytest.approx(heights @ heights, rel=1e-5)
        if degree < 4:
            assert found.heights[row, 0, :count] == pytest.approx(heights, abs=1e-8)


def test_patches_grow_by_rings_and_stop_at_barriers():
    vertices, faces = shapes.saddle(12)
    links, center = averaging(len(vertices), faces), np.array([40])
    steps = shortest_path(links, unweighted=True, indices=40)
    assert np.array_equal(steps[grow(links, center, 50)[0]], np.sort(steps)[:50])
    assert set(grow(links, center, 50, rings=2)[0]) == {-1, *np.flatnonzero(steps <= 2)}
    rows = np.arange(144) // 12
    assert set(grow(links, center, 144, rows == 5)[0]) == {-1, *np.flatnonzero(rows <= 5)}
