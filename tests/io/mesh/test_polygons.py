import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from graphtv.io.mesh._polygons import Polygons


def assert_covers(outline, rotation):
    """Triangles of one orientation, whose areas sum to the shoelace formula's, tile the outline."""
    x, y = np.transpose(outline)
    n = len(x)
    vertices = rotation.apply(np.column_stack([x, y, np.zeros(n)]))
    faces = Polygons(np.r_[0:3, 0:n], np.array([3, n])).triangulate(vertices)[1:]
    a, b, c = (x + 1j * y)[faces].T
    areas = ((b - a).conj() * (c - a)).imag
    assert len(faces) == n - 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(x @ np.roll(y, -1) - y @ np.roll(x, -1))


@given(st.integers(4, 40), st.integers(0, 1000))
def test_random_stars(n, seed):
    rng = np.random.default_rng(seed)
    star = rng.uniform(0.1, 1, n) * np.exp(2j * np.pi * (np.arange(n) + rng.random(n) / 2) / n)
    assert_covers(np.column_stack([star.real, star.imag]), Rotation.from_quat(rng.normal(size=4)))


@pytest.mark.parametrize(
    "outline",
    [
        [(0, 0), (2, 1), (4, 0), (2, 3)],
        [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)],
        [(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (1, 1), (0, 3)],
        [(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)],
    ],
    ids=["dart", "straight corners", "comb", "keyhole"],
)
@pytest.mark.parametrize("degrees", [(0, 0, 0), (180, 0, 0), (31, 47, 11)])
def test_awkward_outlines_from_every_first_corner(outline, degrees):
    for shift in range(len(outline)):
        assert_covers(np.roll(outline, shift, axis=0), Rotation.from_euler("xyz", degrees, True))


def test_a_tangled_outline_still_uses_every_corner():
    vertices = np.random.default_rng(0).normal(size=(30, 3))
    faces = Polygons(np.arange(30), np.array([30])).triangulate(vertices)
    assert faces.shape == (28, 3)
    assert set(faces.ravel()) == set(range(30))
