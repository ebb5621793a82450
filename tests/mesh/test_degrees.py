"""Clouds in longitude and latitude are refused, and ordinary ones never are."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import graphtv as gt

N = 6000
RNG = np.random.default_rng(0)
U, V, W = RNG.random((3, N))
NOISE = RNG.standard_normal((N, 3))
RING = np.column_stack([np.cos(2 * np.pi * U), np.sin(2 * np.pi * U)])
HILLS = np.sin(5 * U) * np.cos(4 * V)
PLAN = np.column_stack([U, V])

LAND = {  # in metres
    "hills": (60 * PLAN, 200 + 2 * HILLS),
    "a round plot": (30 * RING * np.sqrt(V)[:, None], 2 * RING[:, 0] * np.sqrt(V)),
    "an even slope": (60 * PLAN, 3 * U),
    "a flat field": (60 * PLAN, 0 * U),
    "a wide flat field": (600 * PLAN, 0 * U),
    "a forest": (90 * PLAN, np.where(W < 0.3, 0, 30 * W**2)),
    "mountains": (50_000 * PLAN, 1500 + 900 * HILLS),
    "a plain": (10_000 * PLAN, 5 * HILLS),
}
SHAPES = {
    "a tube": np.column_stack([0.002 * RING, 3 * V]),
    "a tube scanned from its foot": np.column_stack([0.002 * RING, 3 * V**3]),
    "a wire": np.column_stack([0.001 * NOISE[:, :2], 3 * V**2]),
    "a solid bar": np.column_stack([0.001 * PLAN, 3 * W]),
    "a tapered pole": np.column_stack([(0.1 - 0.05 * V[:, None]) * RING, 8 * V]),
    "a spire": np.column_stack([0.1 * V[:, None] * RING, -8 * V]),
    "a spring": np.column_stack([0.01 * RING, 3 * U]),
    "a wall": np.column_stack([2 * U, 0 * U, 30 * V]),
    "a narrow wall": np.column_stack([0.05 * U, 0.001 * NOISE[:, 0], 3 * V**2]),
    "a leaning plank": np.column_stack([0.1 * PLAN, 3 * V]),
    "a line": np.column_stack([0 * PLAN, V]),
    "a small ball": 1e-4 * trimesh.unitize(NOISE),
    "a small relief": 1e-3 * np.column_stack([PLAN, HILLS]),
    "a few trees": np.column_stack([5 * PLAN, 30 * W**2]),
}


def in_degrees(name, origin=(11, 48)):
    plan, heights = LAND[name]
    metres = 111_000 * np.array([np.cos(np.radians(origin[1])), 1])
    return np.column_stack([origin + plan / metres, heights + 0.05 * NOISE[:, 2]])


@pytest.mark.parametrize("name", LAND)
@pytest.mark.parametrize("origin", [(11, 48), (-122, 37), (151, -34), (0, 51.5), (282, 0)])
def test_land_in_degrees_is_refused(name, origin):
    points = in_degrees(name, origin)
    points[::100] = np.nan
    for columns in [0, 1, 2], [1, 0, 2]:
        with pytest.raises(ValueError, match=r"degrees of longitude.*project the points to metres"):
            gt.mesh.denoise(points[:, columns])


@pytest.mark.parametrize("suffix", ["xyz", "ply"])
def test_a_file_in_degrees_is_refused(tmp_path, suffix):
    source = tmp_path / f"in.{suffix}"
    trimesh.PointCloud(in_degrees("hills")).export(source)
    with pytest.raises(ValueError, match="degrees"):
        gt.mesh.denoise_file(source, tmp_path / "out.ply")
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("name", SHAPES)
def test_ordinary_clouds_are_accepted_wherever_they_stand(name):
    for lean in 0, 1e-4, 1e-3, 0.003, 0.01, 0.1, 1.5:
        for place in (0, 0, 0), (11, 48, 200), (-70, 5, 0):
            points = Rotation.from_rotvec([lean, lean / 2, 0]).apply(SHAPES[name]) + place
            assert gt.mesh.fit(points, amount=0).advice == "amount is 0"


def test_the_remedy_for_a_cloud_that_only_looks_so_works():
    points = in_degrees("hills")
    assert gt.mesh.fit(points - points.mean(axis=0), amount=0).advice == "amount is 0"
