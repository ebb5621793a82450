"""`amount`, `max_move`, `groups`, and the report's `moves` and `local_noise`."""

import numpy as np
import pandas as pd
import pytest
import trimesh
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from trimesh.transformations import transform_points

import graphtv as gt
from graphtv.io.mesh import read_mesh
from graphtv.mesh import _pieces
from tests.mesh import shapes
from tests.mesh.test_scenes import BALL, FRAMES, NOISY, SQUASHED, TURNED, pieces, scene_of

CUBE = shapes.with_noise(shapes.cube(3))


def sheet(count, height, sigma, seed):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.uniform(0, 10, (count, 2)), rng.normal(height, sigma, count)])


SHEETS = np.vstack([sheet(1500, 0, 0.03, 0), sheet(1000, 0.2, 0.09, 1)])
LABELS = np.repeat([7, -1], [1500, 1000])


@pytest.mark.parametrize("name", ["amount", "max_move"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "2", True, [1]])
def test_bad_numbers_are_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} is .*; pass a finite number"):
        gt.mesh.denoise(CUBE, **{name: value})


def test_a_percentage_is_not_taken_for_an_amount():
    with pytest.raises(ValueError, match="amount is 50; pass at most 10"):
        gt.mesh.denoise(CUBE, amount=50)


@pytest.mark.parametrize("name", ["amount", "max_move"])
def test_zero_changes_nothing(name):
    report = gt.mesh.fit(CUBE, strength=0.3, robust=True, **{name: 0})
    assert_array_equal(report.values[0], CUBE[0])
    assert (report.advice, report.moves.max()) == (f"{name} is 0", 0)


@pytest.mark.parametrize("faces", [CUBE[1], []])
def test_max_move_shortens_the_long_moves_only(faces):
    vertices = CUBE[0].copy()
    vertices[200] *= 1.5
    free = gt.mesh.denoise((vertices, faces), robust=True)[0] - vertices
    lengths = norm(free, axis=1)
    limit = np.median(lengths[lengths > 0])
    held = gt.mesh.denoise((vertices, faces), robust=True, max_move=limit)[0] - vertices
    assert norm(held, axis=1).max() <= limit
    assert_allclose(held, free * (limit / np.maximum(lengths, limit))[:, None], atol=1e-4 * limit)


@pytest.mark.parametrize("offset", [0, 3000])
def test_max_move_holds_in_float32(offset):
    vertices = np.float32(CUBE[0] + offset)
    answer = gt.mesh.denoise((vertices, CUBE[1]), strength=0.2, max_move=0.002)[0]
    moves = norm(answer.astype(float) - vertices, axis=1)
    assert answer.dtype == np.float32
    assert 0.0015 < np.median(moves) <= moves.max() <= 0.002


@pytest.mark.parametrize(
    ("source", "target"),
    [("ply", "ply"), ("stl", "stl"), ("glb", "glb"), ("obj", "obj"), ("obj", "glb")],
)
def test_max_move_holds_in_the_written_file(tmp_path, source, target):
    source, target = tmp_path / f"in.{source}", tmp_path / f"out.{target}"
    trimesh.Trimesh(CUBE[0] + 300, CUBE[1], process=False).export(source)
    gt.mesh.denoise_file(source, target, strength=0.2, max_move=0.002)
    moves = norm(read_mesh(target).vertices - read_mesh(source).vertices, axis=1)
    assert 0.0015 < np.median(moves) <= moves.max() <= 0.002


@pytest.mark.parametrize("name", FRAMES)
def test_a_scene_is_limited_and_reported_in_world_units(name):
    options = {"strength": 0.15, "max_move": 0.01}
    whole = gt.mesh.fit((NOISY, BALL.faces), **options)
    report, start = gt.mesh.fit(scene_of(FRAMES[name]), **options), 0
    meshes = report.values.geometry.values()
    for (ids, old, frame), new in zip(pieces(FRAMES[name]), meshes, strict=True):
        before, after = (transform_points(mesh.vertices, frame) for mesh in (old, new))
        own, start = slice(start, start + len(ids)), start + len(ids)
        assert 0.0099 < norm(after - before, axis=1).max() <= 0.01
        assert_allclose(report.moves[own], norm(after - before, axis=1), atol=1e-12)
        assert_allclose(after, whole.values[0][ids], atol=2e-3)
        assert_allclose(report.local_noise[own], whole.local_noise[ids], rtol=0.05)


def test_max_move_holds_in_every_copy_of_a_mesh():
    scene, frames = trimesh.Scene(), [np.eye(4), TURNED, SQUASHED @ np.diag([2, 2, 2, 1])]
    scene.geometry["ball"] = trimesh.Trimesh(NOISY, BALL.faces, process=False)
    for number, frame in enumerate(frames):
        scene.graph.update(f"copy {number}", matrix=frame, geometry="ball")
    report = gt.mesh.fit(scene, max_move=0.02)
    moves = report.values.geometry["ball"].vertices - NOISY
    furthest = np.max([norm(moves @ frame[:3, :3].T, axis=1) for frame in frames], axis=0)
    assert 0.0199 < furthest.max() <= 0.02
    assert_allclose(report.moves, furthest)


@pytest.mark.parametrize("scale", [1e-3, 1, 500])
def test_the_report_is_in_the_units_of_the_data(scale):
    points = scale * np.vstack([np.full(3, np.nan), SHEETS[:1500], SHEETS[:1]])
    report = gt.mesh.fit(points)
    assert np.median(report.local_noise) == pytest.approx(0.03 * scale, rel=0.3)
    assert_allclose(report.moves[1:], norm(report.values - points, axis=1)[1:])
    assert report.local_noise[0] == report.moves[0] == 0
    assert report.local_noise[-1] == report.local_noise[1] > 0


def test_a_mesh_has_no_local_noise_at_an_unused_vertex():
    vertices, faces = shapes.cube(4)
    noisy = np.random.default_rng(0).normal(40 * vertices, 0.3)
    report = gt.mesh.fit((np.vstack([[1, 2, 3], noisy]), faces + 1))
    assert np.median(report.local_noise) == pytest.approx(0.3, rel=0.3)
    assert report.local_noise[0] == report.moves[0] == 0


@pytest.mark.parametrize(
    "spelled",
    [
        np.asarray,
        lambda labels: labels / 2,
        lambda labels: labels.astype(">i2"),
        lambda labels: labels.astype(str),
        lambda labels: [1 if label > 0 else "1" for label in labels],
        lambda labels: pd.Series(labels.astype(str), dtype="category"),
    ],
)
def test_each_group_is_cleaned_as_if_it_were_alone(spelled):
    order = np.random.default_rng(0).permutation(len(SHEETS))
    points, labels = SHEETS[order], LABELS[order]
    report = gt.mesh.fit(points, groups=spelled(labels), pinned=points[:, 0] < 1)
    for own in labels > 0, labels < 0:
        alone = gt.mesh.fit(points[own], pinned=points[own, 0] < 1)
        assert alone.moves.any()
        for name in "values", "moves", "local_noise", "distrusted":
            assert_array_equal(getattr(report, name)[own], getattr(alone, name))


def test_groups_divide_the_clouds_of_a_scene():
    scene = trimesh.Scene([trimesh.PointCloud(SHEETS), trimesh.PointCloud(SHEETS[:1500] + 1)])
    first, second = gt.mesh.denoise(scene, groups=[*LABELS, *LABELS[:1500]]).geometry.values()
    assert_array_equal(first.vertices, gt.mesh.denoise(SHEETS, groups=LABELS))
    assert_array_equal(second.vertices, gt.mesh.denoise(SHEETS[:1500] + 1))


def test_thousands_of_tiny_groups_come_back_unchanged_without_a_solve(monkeypatch):
    monkeypatch.setattr(_pieces, "solve", pytest.fail)
    points = sheet(30_000, 0, 0.03, 0)
    report = gt.mesh.fit(points, groups=np.arange(30_000) // 10, strength=0.3)
    assert_array_equal(report.values, points)
    assert "too few" in report.advice


def test_only_a_missing_point_may_lack_a_label():
    points, labels = np.vstack([SHEETS, np.full(3, np.nan)]), [*LABELS, None]
    expected = gt.mesh.denoise(SHEETS, groups=LABELS)
    assert_array_equal(gt.mesh.denoise(points, groups=labels), [*expected, points[-1]])


@pytest.mark.parametrize(
    ("mesh", "groups", "message"),
    [
        (CUBE, np.zeros(len(CUBE[0])), "groups is for point clouds"),
        (SHEETS, LABELS[1:], r"shape \(2499,\); pass one label for each point"),
        (SHEETS, "ground", r"shape \(\)"),
        (np.eye(3), ["a", np.nan, "b"], r"groups\[1\] is missing"),
        (np.eye(3), np.ma.masked_equal([1, 1, 0], 0), r"groups\[2\] is missing"),
        (np.eye(3), [[1], [1, 2], 3], "pass numbers or strings"),
    ],
)
def test_bad_groups_are_refused(mesh, groups, message):
    with pytest.raises(ValueError, match=message):
        gt.mesh.denoise(mesh, groups=groups)
