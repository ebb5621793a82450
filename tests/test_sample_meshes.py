from pathlib import Path

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from data.meshes import make

FOLDER = Path(make.__file__).parent
NAMES = ["part", "pebble", "sheet"]


def load(name, folder=FOLDER):
    return trimesh.load_mesh(folder / f"{name}.obj", process=False)


@pytest.mark.parametrize("name", NAMES)
def test_files_are_what_the_script_makes(name, tmp_path):
    make.main(tmp_path)
    for stem in (name, f"{name}_noisy"):
        stored, fresh = load(stem), load(stem, tmp_path)
        assert (FOLDER / f"{stem}.obj").stat().st_size < 250_000
        # Qhull may break ties differently elsewhere, so the surfaces are compared, not the bytes.
        assert len(stored.faces) == len(fresh.faces)
        assert stored.area == pytest.approx(fresh.area, rel=1e-2)
        np.testing.assert_allclose(stored.bounds, fresh.bounds, atol=0.5)


@pytest.mark.parametrize("name", NAMES)
def test_triangles_are_even_and_well_shaped(name):
    mesh = load(name)
    lengths = mesh.edges_unique_length / mesh.edges_unique_length.mean()
    assert 4000 <= len(mesh.faces) <= 7000
    assert np.degrees(mesh.face_angles.min()) > 20
    assert 0.5 < lengths.min() < lengths.max() < 2


@pytest.mark.parametrize("name", NAMES)
def test_noise_is_a_fifth_of_an_edge(name):
    clean, noisy = load(name), load(f"{name}_noisy")
    moved = np.sqrt(np.mean(np.sum((noisy.vertices - clean.vertices) ** 2, axis=1)))
    np.testing.assert_array_equal(noisy.faces, clean.faces)
    assert moved / clean.edges_unique_length.mean() == pytest.approx(0.2, rel=0.05)


@settings(max_examples=10)
@given(st.integers(24, 70))
def test_part_is_a_solid_with_one_bore_at_any_resolution(resolution):
    mesh = trimesh.Trimesh(*make.part(resolution), process=False)
    plate = 14 * (np.pi * 30**2 / 2 + 70 * 60 - 12**2)
    boss = np.pi * (16 * 21**2 + 3.5 * (21**2 + 21 * 17.5 + 17.5**2) / 3)
    bore = np.pi * 10**2 * 33.5
    pocket = 8 * 27 * 34 * (1 + 4 * 0.9 * 0.92 + 0.8 * 0.84) / 6
    assert mesh.is_volume
    assert mesh.euler_number == 0
    assert mesh.volume == pytest.approx(plate + boss - bore - pocket, rel=3e-3)
    assert len(mesh.faces) == pytest.approx(4.4 * resolution**2, rel=0.1)


def test_part_has_sharp_convex_and_concave_edges():
    mesh = load("part")
    convex = mesh.face_adjacency_convex[mesh.face_adjacency_angles > np.radians(60)]
    assert min(convex.sum(), (~convex).sum()) > 50


def test_pebble_is_closed_and_smooth():
    mesh = load("pebble")
    assert mesh.is_volume
    assert mesh.euler_number == 2
    assert np.degrees(mesh.face_adjacency_angles.max()) < 25


def test_sheet_is_open_with_one_crease():
    mesh = trimesh.Trimesh(*make.sheet(40), process=False)
    assert mesh.euler_number == 1
    assert np.all(mesh.face_normals[:, 2] > 0)
    assert np.sum(mesh.face_adjacency_angles > np.radians(30)) == 40


def test_too_coarse_a_part_is_refused():
    with pytest.raises(ValueError, match="24 or more"):
        make.part(10)
