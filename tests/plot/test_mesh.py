import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from data.meshes import make
from graphtv.plot import _mesh
from graphtv.plot._mesh import candidate_views, mesh_before_after
from graphtv.plot._raster import nearest_faces, nearest_points

NO_FACES = np.empty((0, 3), dtype=int)


@pytest.fixture(autouse=True)
def small_panels(monkeypatch):
    monkeypatch.setattr(_mesh, "PANEL_PIXELS", 150)


def panels(*arguments):
    figure = mesh_before_after(*arguments)
    return np.array([axes.images[0].get_array() for axes in figure.axes[:2]], dtype=int)


@given(st.integers(0, 2**32))
def test_faces_are_hidden_as_ray_casting_says(seed):
    points = np.random.default_rng(seed).uniform(-5, 25, (18, 3))
    faces = np.arange(18).reshape(6, 3)
    rows, columns = np.mgrid[:16, :20].reshape(2, -1)
    corners = points[faces].mT
    plane = np.concatenate([corners[:, :2], np.ones((6, 1, 3))], axis=1)
    weights = np.linalg.inv(plane) @ np.array([columns, rows, np.ones_like(rows)])
    hits = np.where(weights.min(axis=1) >= 0, (corners[:, 2:] @ weights)[:, 0], -np.inf)
    seen, nearness = nearest_faces(points, faces, 16, 20)
    np.testing.assert_allclose(nearness.ravel(), hits.max(axis=0), atol=1e-6)
    np.testing.assert_array_equal(seen.ravel(), np.where(hits.max(0) > -np.inf, hits.argmax(0), -1))


def test_edges_through_pixel_centres_leave_no_cracks():
    square = np.array([[0.0, 0, 0], [8, 0, 0], [8, 8, 0], [0, 8, 0]])
    seen, _ = nearest_faces(square, np.array([[0, 1, 2], [0, 2, 3], [0, 0, 1]]), 8, 8)
    assert set(seen.ravel()) == {0, 1}


def test_the_nearer_point_hides_the_other():
    seen, _ = nearest_points(np.array([[4.0, 4, 9], [5, 4, 0]]), 1.5, 9, 9)
    assert seen[4].tolist() == [-1, -1, -1, 0, 0, 0, 1, -1, -1]


@given(st.integers(0, 2**32))
def test_an_open_surface_is_seen_from_its_front_unmirrored(seed):
    rotation = trimesh.transformations.random_rotation_matrix(np.random.default_rng(seed).random(3))
    vertices, faces = make.sheet(12)
    for triangles in (faces, NO_FACES):
        (view,) = candidate_views(vertices @ rotation[:3, :3].T, triangles)
        assert view[2] @ rotation[:3, 2] > 0.9
        np.testing.assert_allclose(np.cross(view[0], view[1]), view[2], atol=1e-12)


def test_a_depth_cameras_scan_is_shown_with_y_down():
    vertices, faces = make.sheet(12)
    (view,) = candidate_views(vertices * (1, -1, -1), faces)
    assert view[1, 1] < -0.9


def test_a_part_stands_on_its_base():
    vertices, faces = make.part(24)
    assert min(view[1, 2] for view in candidate_views(vertices, faces)) > 0.8
    assert min(view[1, 1] for view in candidate_views(vertices[:, [1, 2, 0]], faces)) > 0.8


@pytest.mark.parametrize("cloud", [False, True])
def test_noise_shows_on_the_left_only(cloud):
    vertices, faces = make.sheet(80)
    pictures = panels(make.add_noise(vertices, faces, 0.5), vertices, None if cloud else faces)
    inside = np.all(pictures[..., 0] < 255, axis=0)
    steps = np.abs(np.diff(pictures[..., 0]))[:, inside[:, 1:] & inside[:, :-1]].mean(axis=1)
    assert steps[0] > 3 * steps[1]


def test_position_scale_winding_and_unused_vertices_do_not_matter():
    vertices, faces = make.pebble(12)
    moved = np.vstack([[np.nan, 0, 1e30], vertices / 100 + 5e6])
    mixed = np.where(np.arange(len(faces))[:, None] % 2, faces, faces[:, ::-1]) + 1
    assert np.abs(panels(moved, moved, mixed) - panels(vertices, vertices, faces)).mean() < 0.01


def test_both_panels_share_one_scale():
    vertices, faces = make.pebble(12)
    large, small = np.sum(panels(vertices, vertices / 2, faces)[..., 0] < 255, axis=(1, 2))
    assert large / small == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("points", [np.zeros((1, 3)), np.outer(np.arange(5), [1, 0, 0])])
def test_a_point_or_a_line_of_points_is_drawn(points):
    assert 0 < np.mean(panels(points, points, NO_FACES) < 255) < 0.5


@pytest.mark.parametrize(
    ("after", "faces", "reason"),
    [
        (np.eye(2), None, "shape"),
        (np.eye(3), [[0, 1, 3]], "from 0 to 2"),
        (np.full((3, 3), np.nan), [[0, 1, 2]], "NaN"),
    ],
)
def test_bad_input_is_named(after, faces, reason):
    with pytest.raises(ValueError, match=reason):
        mesh_before_after(np.eye(3), after, faces)


@pytest.mark.parametrize("cloud", [False, True])
def test_the_map_shows_the_moves_on_a_scale_in_the_units_of_the_data(cloud):
    vertices, faces = make.sheet(60)
    before = 100 * vertices
    is_moved = before[:, 0] > np.percentile(before[:, 0], 70)
    after = before + np.outer(is_moved, [0, 0, 0.25])
    *_, moves, bar = mesh_before_after(before, after, None if cloud else faces).axes
    assert bar.get_ylim() == pytest.approx((0, 0.25))
    pixels = np.array(moves.images[0].get_array(), int).reshape(-1, 3)
    _, green, blue = pixels[pixels.min(axis=1) < 255].T
    assert np.mean(green > blue) == pytest.approx(0.3, abs=0.08)  # the scale ends in yellow
