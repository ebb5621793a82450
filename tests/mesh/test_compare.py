import numpy as np
import pytest
import trimesh

import graphtv as gt
from tests.mesh import shapes


def test_measures_agree_with_trimesh_at_map_coordinates():
    clean = shapes.cube(2)
    noisy = shapes.with_noise(clean, 0.5, along_normals=False)
    found = gt.mesh.compare((noisy[0] + 5e6, noisy[1]), (clean[0] + 5e6, clean[1]))
    assert found.normal_angle == pytest.approx(shapes.angles(noisy, clean).mean())
    assert found.volume_change == pytest.approx(trimesh.Trimesh(*noisy).volume - 1, abs=1e-7)


def test_distance_is_exact_among_triangles_of_all_sizes():
    reference = trimesh.creation.cylinder(1, 30) + trimesh.creation.icosphere(1, 1.5)
    points = np.random.default_rng(0).normal(size=(200, 3)) * [2, 2, 9]
    found = gt.mesh.compare(points, reference)
    assert found.distance == pytest.approx(
        trimesh.proximity.closest_point_naive(reference, points)[1].mean()
    )
    assert np.isnan([found.normal_angle, found.volume_change]).all()


def test_other_faces_are_matched_by_position():
    found = gt.mesh.compare(shapes.cube(2), shapes.cube(0))
    assert (found.normal_angle, found.distance, found.volume_change) == pytest.approx((0, 0, 0))


def test_a_reference_needs_faces():
    with pytest.raises(ValueError, match="reference has no surface"):
        gt.mesh.compare(shapes.cube(0), shapes.cube(0)[0])


def test_long_triangles_are_searched_in_bounded_memory():
    cylinder = trimesh.creation.cylinder(1, 10, sections=300)
    points = cylinder.vertices[cylinder.vertices[:, :2].any(axis=1)] * [1.25, 1.25, 0.5]
    found, peak = shapes.with_peak_memory(lambda: gt.mesh.compare(points, cylinder))
    assert found.distance == pytest.approx(0.25)
    assert peak < 80e6
