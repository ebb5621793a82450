"""What `mesh.fit` finds on simulated scans, and how well it then does."""

import pickle

import damage
import numpy as np
import pytest
import trimesh
from damage import brick, egg, figure, gem, turned
from mesh_peers import tuned_taubin
from scipy.spatial.transform import Rotation

import graphtv as gt
from graphtv.io.mesh import read_mesh
from tests.mesh import shapes

CUBE, BLOB = shapes.cube(5), shapes.blob()
ROTATION = Rotation.from_rotvec([0.3, -1, 2]).as_matrix()


def volume(mesh):
    return trimesh.Trimesh(*mesh, process=False).volume


@pytest.mark.parametrize("clean", [CUBE, BLOB], ids=["cube", "blob"])
@pytest.mark.parametrize("size", [0.05, 0.2])
def test_white_noise(clean, size):
    report = gt.mesh.fit(damage.displaced(clean, [(size, 0)]).mesh)
    assert (report.noise.kind, report.noise.correlated) == ("white", 0)
    assert report.strength == pytest.approx(size, rel=0.1)
    assert report.converged
    assert 0 < report.gap <= 1e-2
    assert not report.distrusted.any()


@pytest.mark.parametrize("width", [0.7, 1, 1.4])
def test_correlated_noise(width):
    scan = damage.displaced(CUBE, [(0.2, width)])
    report = gt.mesh.fit(scan.mesh)
    assert report.noise.kind == "correlated"
    assert report.strength == pytest.approx(0.2, rel=0.3)
    assert report.noise.width == pytest.approx(width, abs=0.3)
    assert scan.error(report.values[0]) < 0.25 * tuned_taubin(*scan)


@pytest.mark.parametrize("solid", [gem, figure])
@pytest.mark.parametrize(
    ("camera", "kind"),
    [
        ({"noise": [(0.15, 0), (0.4, 2)]}, "correlated"),
        ({"step": 1}, "quantized"),
        ({"noise": [(0.3, 1.5)], "step": 1, "disparity": True}, "quantized"),
    ],
)
def test_depth_cameras_in_any_frame(solid, camera, kind):
    scan = damage.depth_map(turned(solid, 30), **camera)
    report = gt.mesh.fit((scan.vertices @ ROTATION, scan.faces))
    assert report.noise.kind == kind
    # On a curved shape, wide ripples under white noise look like relief, and are partly kept.
    limit = 1.15 if (solid, kind) == (figure, "correlated") else 1.05
    assert scan.error(report.values[0] @ ROTATION.T) < limit * tuned_taubin(*scan)


def test_wide_terraces_are_levelled():
    scan = damage.depth_map(turned(gem, 21), step=1)
    assert scan.error(gt.mesh.denoise(scan.mesh)[0]) < 0.5 * tuned_taubin(*scan)


@pytest.mark.parametrize(("solid", "ratio"), [(brick, 0.5), (egg, 0.85)])
@pytest.mark.parametrize("spacing", [(1, 1, 1), (1, 1, 3)])
def test_masks_in_any_frame(solid, ratio, spacing):
    scan = damage.segmentation(turned(solid, 30), spacing)
    report = gt.mesh.fit(((scan.vertices @ ROTATION + 500).astype(np.float32), scan.faces))
    vertices = (report.values[0] - 500) @ ROTATION.T
    edge = trimesh.Trimesh(*scan.mesh).edges_unique_length.mean()
    assert report.noise.kind == "voxels"
    assert report.noise.step * edge == pytest.approx(spacing[2], rel=0.01)
    assert scan.error(vertices) < ratio * tuned_taubin(*scan)
    assert volume((vertices, scan.faces)) == pytest.approx(volume(scan.mesh), rel=0.01)


@pytest.mark.parametrize("direction", [(0, 0, 1), (1, 2, 3), (2, 1, 20)])
@pytest.mark.parametrize("organ", [0, 13])
def test_a_vessel_stays_round_and_keeps_its_radius(direction, organ):
    axis = trimesh.unitize(direction)

    def solid(p):
        tube = np.linalg.norm(p - (p @ axis).clip(-24, 24)[..., None] * axis, axis=-1) - 2
        return np.minimum(tube, np.linalg.norm(p + 14 * axis, axis=-1) - organ)

    scan = damage.segmentation(solid)
    vertices = gt.mesh.denoise(scan.mesh)[0]
    away = vertices[abs(vertices @ axis - 12) < 8]
    assert np.linalg.norm(np.cross(away, axis), axis=1).mean() == pytest.approx(2, rel=0.05)
    assert scan.error(vertices) < 0.6 * scan.error(scan.vertices)


@pytest.mark.parametrize("clean", [CUBE, BLOB], ids=["cube", "blob"])
def test_common_impulses_are_noise(clean):
    scan = damage.displaced(clean, spikes=(0.15, 0.6))
    report = gt.mesh.fit(scan.mesh)
    assert report.noise.kind == "impulsive"
    assert scan.error(report.values[0]) < tuned_taubin(*scan)


@pytest.mark.parametrize("base", [0, 0.05])
@pytest.mark.parametrize("strength", ["auto", 0.05])
def test_spikes_stay_unless_robust_and_spoil_nothing(base, strength):
    vertices = damage.displaced(CUBE, [(base, 0)]).vertices
    rng = np.random.default_rng(1)
    is_spike = rng.random(len(vertices)) < 0.01
    spiky = vertices * (1 + is_spike * rng.uniform(0.1, 0.2, len(vertices)))[:, None], CUBE[1]
    kept, mended = (gt.mesh.fit(spiky, strength=strength, robust=r) for r in (False, True))
    assert np.array_equal(kept.distrusted, is_spike)
    assert np.array_equal(kept.values[0][is_spike], spiky[0][is_spike])
    assert np.array_equal(kept.values[0][~is_spike], mended.values[0][~is_spike])
    assert kept.strength == pytest.approx(base if strength == "auto" else strength, rel=0.1)
    assert np.abs(np.abs(mended.values[0]).max(axis=1) - 0.5).max() < 0.008


def test_only_free_vertices_are_measured():
    is_rough = BLOB[0][:, 2] > 0.3
    rough, faint = (shapes.with_noise(BLOB, level)[0] for level in (0.2, 0.01))
    mesh = np.where(is_rough[:, None], rough, faint), BLOB[1]
    assert gt.mesh.fit(mesh, pinned=~is_rough).strength == pytest.approx(0.2, rel=0.15)
    assert gt.mesh.fit(mesh, pinned=is_rough).strength < 0.05


@pytest.mark.parametrize("kind", ["white", "correlated", "voxels"])
@pytest.mark.parametrize("faces", [CUBE[1], []], ids=["mesh", "cloud"])
def test_a_named_kind_is_obeyed(kind, faces):
    mesh = damage.displaced(CUBE, [(0.2, 1)]).vertices, faces
    assert gt.mesh.fit(mesh, noise=kind).noise.kind == kind
    given = gt.mesh.fit(mesh, noise=kind, strength=0.3)
    assert (given.noise.kind, given.strength) == (kind, pytest.approx(0.3))


def test_a_strength_alone_means_white_noise():
    noise = gt.mesh.fit(damage.segmentation(egg, (2, 2, 2)).mesh, strength=0.3).noise
    assert noise == gt.mesh.Noise(kind="white", white=0.3)


def stairs():
    steps = [trimesh.creation.box(bounds=[(k, 0, 0), (k + 1, 8, k + 1)]) for k in range(8)]
    return shapes.arrays(trimesh.util.concatenate(steps).subdivide().subdivide())


def roof():
    vertices, faces = shapes.saddle(41)
    vertices[:, 2] = np.abs(vertices[:, 0] - 0.5)
    return vertices, faces


@pytest.mark.parametrize(
    "clean", [CUBE, BLOB, stairs(), roof()], ids=["cube", "blob", "stairs", "roof"]
)
@pytest.mark.parametrize("robust", [False, True])
def test_a_clean_model_on_a_lattice_is_no_scan(clean, robust):
    report = gt.mesh.fit(clean, robust=robust)
    assert np.array_equal(report.values[0], clean[0])
    assert (report.noise.kind, report.strength) == ("none", 0)
    assert "strength=0.1" in report.advice


def test_ripples_on_a_curved_shape_are_removed_with_a_word_on_relief():
    scan = damage.displaced(BLOB, [(0.2, 1.2)])
    report = gt.mesh.fit(scan.mesh)
    assert scan.error(report.values[0]) < 1.05 * tuned_taubin(*scan)
    assert "amount=0.5" in report.advice


def test_naming_correlated_noise_in_error_does_little_harm():
    scan = damage.displaced(BLOB, [(0.3, 0)])
    default, misled = (gt.mesh.denoise(scan.mesh, noise=kind)[0] for kind in ("auto", "correlated"))
    assert scan.error(misled) < 1.25 * scan.error(default)


def test_a_report_pickles():
    report = gt.mesh.fit(shapes.with_noise(BLOB))
    copy = pickle.loads(pickle.dumps(report))
    assert (repr(copy), copy.noise) == (repr(report), report.noise)
    assert np.array_equal(copy.values[0], report.values[0])


@pytest.mark.parametrize(
    ("name", "kind", "limit"),
    [("kinect/pyramid%s.obj", "quantized", 6.5), ("impulsive/nicolo%s.off", "impulsive", 4.3)],
)
def test_public_scans(shared_data, name, kind, limit):
    noisy, truth = (read_mesh(shared_data / "meshes" / (name % end)) for end in ("", "_truth"))
    report = gt.mesh.fit((noisy.vertices, noisy.faces))
    assert report.noise.kind == kind
    assert shapes.angles(report.values, (truth.vertices, truth.faces)).mean() < limit


@pytest.mark.parametrize("name", ["fandisk", "block", "spot"])
def test_public_clean_models_are_left_alone(shared_data, name):
    file = read_mesh(shared_data / "meshes" / f"{name}.obj")
    assert np.array_equal(gt.mesh.denoise((file.vertices, file.faces))[0], file.vertices)


@pytest.mark.parametrize("name", ["rocker-arm", "stanford-bunny"])
def test_public_clean_scans_are_hardly_turned(shared_data, name):
    file = read_mesh(shared_data / "meshes" / f"{name}.obj")
    clean = file.vertices, file.faces
    assert shapes.angles(gt.mesh.denoise(clean), clean).mean() < 2.5
