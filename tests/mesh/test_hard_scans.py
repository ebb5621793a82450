"""Uneven noise, fine detail, coarse models and foliage, with nothing said of the noise."""

import damage
import hard_scans
import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import graphtv as gt
from graphtv.io.mesh import read_mesh
from tests.mesh import shapes


@pytest.mark.parametrize(
    ("scan", "limit"),
    [
        (hard_scans.relief(90), 2.0),
        (hard_scans.lobes(), 9),
        (hard_scans.patchy(80), 4),
        (hard_scans.patchy(80, is_ramp=True), 3.5),
        (hard_scans.low_poly(), 1),
        (hard_scans.forest(6000), 0.1),
        (hard_scans.thick(), 0.05),
        (hard_scans.thick(5000, tube=2), 0.37),
    ],
    ids=["relief", "lobes", "patchy", "ramp", "low poly", "forest", "thick", "thin ring"],
)
def test_the_default_copes(scan, limit):
    assert scan.error(gt.mesh.denoise(scan.mesh)[0]) < limit


def test_the_local_noise_is_that_of_each_part():
    scan = hard_scans.patchy(80)
    report = gt.mesh.fit((10 * scan.vertices, scan.faces))
    is_loud, is_quiet = scan.vertices[:, 0] > 62, scan.vertices[:, 0] < 44
    # The noise is upright, and only its part along the normals counts.
    assert np.median(report.local_noise[is_loud]) == pytest.approx(3.2, rel=0.2)
    assert np.median(report.local_noise[is_quiet]) < 0.2
    assert np.median(report.moves[is_quiet]) < 0.1 * np.median(report.moves[is_loud])


def test_foliage_and_wires_stay_where_they_are():
    points = hard_scans.forest(6000).vertices
    wire = np.linspace([0, 10, 25], [77, 60, 25], 150) + np.random.default_rng(0).normal(
        0, 0.02, (150, 3)
    )
    report = gt.mesh.fit(np.vstack([points, wire]))
    from_above = KDTree(points[:1200, :2]).query(points[:, :2])[1]
    is_high = points[:, 2] > points[from_above, 2] + 1.5
    assert np.mean(report.moves[:6000][is_high] == 0) > 0.98
    assert report.moves.max() < 1
    assert np.mean(report.distrusted[6000:] & (report.moves[6000:] == 0)) > 0.95


@pytest.mark.parametrize("is_cloud", [False, True])
def test_amount_scales_the_noise_and_the_moves(is_cloud):
    vertices, faces = hard_scans.relief(60).mesh
    mesh = vertices if is_cloud else (vertices, faces)
    gentle, usual, strong = (gt.mesh.fit(mesh, amount=amount) for amount in (0.3, 1, 3))
    assert (gentle.strength, strong.strength) == pytest.approx(
        np.multiply([0.3, 3], usual.strength)
    )
    assert gentle.local_noise == pytest.approx(0.3 * usual.local_noise, rel=1e-5)
    assert gentle.moves.mean() < usual.moves.mean() < strong.moves.mean()


@pytest.mark.parametrize("width", [0, 1])
@pytest.mark.parametrize("clean", [shapes.blob(), shapes.cube()], ids=["blob", "cube"])
def test_pose_scale_and_numbering_hardly_matter(clean, width):
    scan, rng = damage.displaced(clean, [(0.2, width)]), np.random.default_rng(0)
    order, turn = (
        rng.permutation(len(scan.vertices)),
        Rotation.from_rotvec([2, -1, 0.4]).as_matrix(),
    )
    faces = rng.permutation(order.argsort()[scan.faces])[:, ::-1]
    other = gt.mesh.denoise((37 * scan.vertices[order] @ turn + 5, faces))[0]
    expected = scan.error(gt.mesh.denoise(scan.mesh)[0])
    assert scan.error(other[order.argsort()] @ turn.T) == pytest.approx(expected, abs=0.1)


def test_a_noisy_third_of_an_exact_model_is_cleaned_and_the_rest_is_kept():
    clean = shapes.cube(5)
    is_noisy = clean[0][:, 0] > 0.3
    noisy = np.where(is_noisy[:, None], shapes.with_noise(clean)[0], clean[0]), clean[1]
    result = gt.mesh.denoise(noisy)
    assert np.array_equal(result[0][~is_noisy], clean[0][~is_noisy])
    assert shapes.angles(result, clean).mean() < 0.3 * shapes.angles(noisy, clean).mean()


@pytest.mark.parametrize("name", ["Megaplot", "MixedConifer"])
def test_a_public_forest_keeps_its_ground_and_its_trees(shared_data, name):
    file = read_mesh(shared_data / "clouds" / f"{name}.laz")
    moves = gt.mesh.fit(file.vertices).moves
    assert np.sqrt(np.mean(moves[file.classes == 2] ** 2)) < 0.1
    assert np.mean(moves[file.vertices[:, 2] > 2] == 0) > 0.95


@pytest.mark.parametrize("is_cloud", [False, True])
def test_a_strength_smooths_a_clean_surface_too(is_cloud):
    clean = gt.mesh.denoise(hard_scans.relief(60).mesh)
    mesh = clean[0] if is_cloud else clean
    moves = [gt.mesh.fit(mesh, strength=strength).moves.mean() for strength in (0.1, 0.4, 1.6)]
    assert 0.002 < moves[0] < moves[1] / 1.5 < moves[2] / 1.5**2


def test_a_strength_keeps_the_creases_of_a_clean_part():
    clean = shapes.cube()
    assert shapes.angles(gt.mesh.denoise(clean, strength=0.2), clean).mean() < 0.3


def test_a_strength_alone_removes_ripples_too():
    scan = damage.displaced(shapes.cube(5), [(0.2, 1)])
    assert scan.error(gt.mesh.denoise(scan.mesh, strength=0.4)[0]) < 0.1 * scan.error(scan.vertices)
