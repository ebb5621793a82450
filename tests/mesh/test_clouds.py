"""Point clouds as scanners make them, against moving least squares."""

import damage
import hard_scans
import numpy as np
import pytest
from damage import figure, gem
from mesh_peers import tuned_mls

import graphtv as gt
from tests.mesh import shapes

POINTS = shapes.with_noise(shapes.blob(), 0.1)[0]


@pytest.mark.parametrize(("solid", "ratio"), [(gem, 0.9), (figure, 1.1)])
@pytest.mark.parametrize(
    "options",
    [{"noise": 0.7}, {"noise": 0.25, "crowding": 50}, {"noise": 0.06, "lines": 20}],
    ids=["thick", "uneven", "lines"],
)
def test_as_good_as_tuned_moving_least_squares(solid, ratio, options):
    points, _, error = damage.cloud(solid, count=6000, **options)
    assert error(gt.mesh.denoise(points)) < ratio * tuned_mls(points, error)


def test_depth_in_whole_steps():
    scan = damage.depth_map(damage.turned(gem, 30), step=1)
    report = gt.mesh.fit(scan.vertices)
    assert report.noise.kind == "quantized"
    assert scan.error(report.values) < 0.15 * scan.error(scan.vertices)


def test_strays_are_found_and_spoil_nothing():
    points, _, error = damage.cloud(gem, 0.08, count=8000, strays=0.04)
    alone, kept, mended = (
        gt.mesh.fit(points[:8000]),
        gt.mesh.fit(points),
        gt.mesh.fit(points, robust=True),
    )
    distances = np.abs(gem(points))
    assert kept.distrusted[distances > 1].mean() > 0.98
    assert kept.distrusted[:8000].mean() < 0.003
    assert np.array_equal(kept.values[kept.distrusted], points[kept.distrusted])
    assert kept.strength == pytest.approx(alone.strength, rel=0.05)
    assert error(kept.values) < 1.1 * error(alone.values)
    is_near, is_far = kept.distrusted & (distances < 2), distances > 8
    assert np.median(np.abs(gem(mended.values[is_near]))) < 0.05
    assert np.array_equal(mended.values[is_far], points[is_far])


@pytest.mark.parametrize("method", ["normals", "positions"])
def test_rows_of_nan_pass_through(method):
    holed = np.insert(POINTS, [0, 7, 7, 900], [[np.nan] * 3] * 3 + [[1, np.nan, 2]], axis=0)
    is_missing = np.isnan(holed).any(axis=1)
    report = gt.mesh.fit(holed, method=method)
    assert np.array_equal(report.values[is_missing], holed[is_missing], equal_nan=True)
    assert np.array_equal(report.values[~is_missing], gt.mesh.denoise(POINTS, method=method))
    assert not report.distrusted[is_missing].any()
    assert np.isfinite(gt.mesh.compare(report.values, shapes.blob()).distance)


def test_nothing_but_nan_is_returned_and_infinity_is_refused():
    assert np.isnan(gt.mesh.denoise(np.full((9, 3), np.nan))).all()
    with pytest.raises(ValueError, match=r"vertices\[0, 0\] is inf"):
        gt.mesh.denoise(np.vstack([[np.inf, 0, 0], POINTS]))


def test_a_strength_overrules_the_finding_of_strays():
    points = hard_scans.forest(3000).vertices
    assert gt.mesh.fit(points).distrusted.mean() > 0.5
    assert gt.mesh.fit(points, strength=2).distrusted.mean() < 0.05


def test_dust_is_not_flattened_onto_a_few_pinned_points():
    dust = np.random.default_rng(0).random((2000, 3))
    report = gt.mesh.fit(dust, pinned=range(5), robust=True)
    assert np.linalg.svd(report.values - report.values.mean(axis=0), compute_uv=False)[2] > 10


def test_one_absurd_point_spoils_nothing():
    alone, beside = (gt.mesh.fit(p) for p in (POINTS, np.vstack([POINTS, [1e9, 0, 0]])))
    assert beside.moves[-1] == 0
    assert beside.moves[:-1].mean() == pytest.approx(alone.moves.mean(), rel=0.05)
