"""How good the default result is, against the truth and against a tuned peer."""

import numpy as np
import pytest
import trimesh

import graphtv as gt
from graphtv.io.mesh import read_mesh
from tests.mesh import shapes
from tests.mesh.shapes import angles, arrays, tuned_taubin, with_noise


def assert_sound(result, noisy, clean):
    volumes = [trimesh.Trimesh(*mesh, process=False).volume for mesh in (result, noisy)]
    assert volumes[0] == pytest.approx(volumes[1], rel=0.003)
    assert np.sum(angles(result, clean) > 90) <= np.sum(angles(noisy, clean) > 90)


@pytest.mark.parametrize("along_normals", [True, False])
@pytest.mark.parametrize(("level", "limit"), [(0.02, 0.2), (0.2, 0.8), (0.4, 2.0)])
def test_creases_come_back(level, limit, along_normals):
    clean = shapes.cube()
    noisy = with_noise(clean, level, along_normals)
    result = gt.mesh.denoise(noisy)
    assert angles(result, clean).mean() < limit
    assert_sound(result, noisy, clean)


@pytest.mark.parametrize("along_normals", [True, False])
@pytest.mark.parametrize("level", [0.1, 0.4])
def test_curves_match_tuned_taubin(level, along_normals):
    clean = shapes.blob()
    noisy = with_noise(clean, level, along_normals)
    result = gt.mesh.denoise(noisy)
    assert angles(result, clean).mean() < 1.05 * tuned_taubin(noisy, clean)
    assert_sound(result, noisy, clean)


@pytest.mark.parametrize("along_normals", [True, False])
def test_slivers_thinner_than_the_noise_end_up_the_right_way(along_normals):
    clean = arrays(trimesh.creation.cylinder(1, 1, sections=48).subdivide().subdivide().subdivide())
    noisy = with_noise(clean, 0.1, along_normals)
    errors = angles(gt.mesh.denoise(noisy), clean)
    assert np.mean(errors > 90) < 0.001
    assert errors.mean() < 0.4 * tuned_taubin(noisy, clean)


def test_noise_that_varies_over_the_surface():
    clean = shapes.blob()
    moves = with_noise(clean, 0.15)[0] - clean[0]
    noisy = clean[0] + moves * 2 ** np.sin(3 * clean[0][:, :1]), clean[1]
    assert angles(gt.mesh.denoise(noisy), clean).mean() < 1.05 * tuned_taubin(noisy, clean)


def test_each_body_gets_its_own_treatment():
    parts = shapes.cube(), shapes.blob(), shapes.cube(0)
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in parts)])
    noisy = with_noise(parts[0])[0], with_noise(parts[1])[0], parts[2][0]
    vertices = np.vstack([points + 5 * number for number, points in enumerate(noisy)])
    faces = np.vstack([part[1] + start for part, start in zip(parts, starts, strict=False)])
    results = np.split(gt.mesh.denoise((vertices, faces))[0], starts[1:-1])
    assert angles([results[0]], parts[0]).mean() < 1.5
    assert angles([results[1]], parts[1]).mean() < 3
    assert np.array_equal(results[2], vertices[-8:])


@pytest.mark.parametrize("method", ["normals", "positions"])
def test_rims_do_not_creep(method):
    clean = shapes.saddle()
    vertices, faces = gt.mesh.denoise(with_noise(clean), method=method)
    margins = np.minimum(vertices[:, :2], 1 - vertices[:, :2]).min(axis=1)
    on_rim = np.isin(clean[0][:, :2], [0, 1]).any(axis=1)
    assert abs(margins[on_rim].mean()) < 0.02 / 29
    assert angles((vertices, faces), clean).mean() < 0.5 * angles(with_noise(clean), clean).mean()


@pytest.mark.parametrize(
    "mesh",
    [
        trimesh.creation.box(),
        trimesh.creation.cylinder(1, 40, sections=48),
        trimesh.creation.annulus(1, 3, 0.2),
        trimesh.creation.icosphere(1),
        trimesh.creation.torus(1, 0.4, 12, 8),
        trimesh.Trimesh(*shapes.blob()),
        trimesh.Trimesh(*shapes.cube()),
    ],
)
def test_clean_meshes_are_left_alone(mesh):
    turned = mesh.copy().apply_transform(trimesh.transformations.euler_matrix(1, 2, 3))
    vertices = turned.vertices.astype(np.float32)
    assert np.array_equal(gt.mesh.denoise((vertices, mesh.faces))[0], vertices)


def test_a_strength_smooths_more_but_never_wrecks_a_coarse_mesh():
    clean = shapes.blob()
    noisy = with_noise(clean, 0.3)
    moves = [np.std(gt.mesh.denoise(noisy, strength=s)[0] - noisy[0]) for s in (0, 0.05, 0.15, 0.3)]
    assert moves[0] == 0
    assert moves == sorted(moves)
    coarse = arrays(trimesh.creation.cylinder(1, 3, sections=12))
    assert angles(gt.mesh.denoise(coarse, strength=0.01), coarse).max() < 15


@pytest.mark.parametrize(
    ("method", "ratio", "shrinkage"), [("normals", 0.5, 0.003), ("positions", 0.9, 0.02)]
)
def test_point_clouds(method, ratio, shrinkage):
    points = with_noise(arrays(trimesh.creation.icosphere(4)), 0.3)[0]
    errors = [
        np.linalg.norm(p, axis=1) - 1 for p in (points, gt.mesh.denoise(points, method=method))
    ]
    assert np.std(errors[1]) < ratio * np.std(errors[0])
    assert abs(errors[1].mean()) < shrinkage


@pytest.mark.parametrize(("name", "level", "limit"), [("fandisk", 0.3, 1.8), ("block", 0.4, 2.7)])
def test_public_parts(shared_data, name, level, limit):
    clean = read_mesh(shared_data / "meshes" / f"{name}.obj")
    noisy = read_mesh(shared_data / "meshes" / "noisy" / f"{name}_{level}.obj")
    result = gt.mesh.denoise((noisy.vertices, noisy.faces))
    assert angles(result, (clean.vertices, clean.faces)).mean() < limit
