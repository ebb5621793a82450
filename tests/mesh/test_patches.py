"""The patch kernels, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphtv.mesh._shapes._patches import planes, polynomials


@given(st.integers(0, 10_000), st.integers(20, 60), st.floats(1e-3, 0.3))
def test_planes_and_polynomials(seed, count, thickness):
    rng = np.random.default_rng(seed)
    points = (
        rng.normal(size=(count, 3)) * (2, 1, thickness) @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    )
    patch = np.arange(count)[None]
    normals, middles, extents = planes(points + 50, patch)
    variances, axes = np.linalg.eigh(np.cov(points.T, bias=True))
    assert middles[0] - 50 == pytest.approx(points.mean(axis=0), abs=1e-9)
    assert extents[0] == pytest.approx(np.sqrt(variances), rel=1e-5)
    assert abs(normals[0] @ axes[:, 0]) == pytest.approx(1)

    found, (_, x, y) = polynomials(points, patch, normals), (points @ axes).T
    for row, degree in enumerate([1, 2, 4]):
        terms = np.column_stack([x**i * y**j for i in range(5) for j in range(degree - i + 1)])
        heights = points @ normals[0]
        heights -= terms @ np.linalg.lstsq(terms, heights)[0]
        assert found.squares[0, row] == pytest.approx(heights @ heights, rel=1e-5)
        if degree < 4:
            u, v, w = found.axes[0].reshape(3, 3) @ (points - points[0]).T
            fitted = found.coefficients[0, row] @ [u**0, u, v, u * u, u * v, v * v]
            assert w - fitted == pytest.approx(heights, abs=1e-8)
        if degree == 2:
            assert found.cubes[0] == pytest.approx(np.sum(heights**3), rel=1e-4, abs=1e-12)
