import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from tests.io.mesh.samples import face_normals, words

SPHERE = trimesh.creation.icosphere(1)
FACES = np.array(SPHERE.faces)
MOVED = SPHERE.vertices + np.random.default_rng(0).normal(0, 0.03, SPHERE.vertices.shape)
SMOOTH = trimesh.Trimesh(MOVED, FACES, process=False).vertex_normals
SPLIT = np.arange(FACES.size).reshape(-1, 3)


@pytest.fixture
def rewritten(read, write):
    def rewritten(vertices, faces, normals, slots, moved):
        lines = [f"v {words(vertex)}" for vertex in vertices]
        lines += [f"vn {words(normal)}" for normal in normals]
        for face, slot in zip(np.add(faces, 1), np.add(slots, 1), strict=True):
            lines.append("f " + " ".join(f"{v}//{n}" for v, n in zip(face, slot, strict=True)))
        data, notes = write("a.obj", read("a.obj", "\n".join(lines).encode()), moved)
        rows = [line[3:] for line in data.splitlines() if line.startswith(b"vn")]
        return np.loadtxt(rows, ndmin=2), notes

    return rewritten


@pytest.mark.parametrize("side", [1, -1])
def test_smooth_normals_keep_their_side(side, rewritten):
    normals, _ = rewritten(SPHERE.vertices, FACES, side * SPHERE.vertices, FACES, MOVED)
    assert_allclose(normals, side * SMOOTH, atol=1e-6)


def test_inconsistent_winding_does_not_cancel(rewritten):
    faces = FACES.copy()
    faces[::3] = faces[::3, ::-1]
    normals, _ = rewritten(SPHERE.vertices, faces, SPHERE.vertices, faces, MOVED)
    assert_allclose(normals, SMOOTH, atol=1e-6)


def test_seams_stay_smooth(rewritten):
    corners = SPHERE.vertices[FACES.ravel()]
    normals, _ = rewritten(corners, SPLIT, corners, SPLIT, MOVED[FACES.ravel()])
    assert_allclose(normals, SMOOTH[FACES.ravel()], atol=1e-6)


def test_hard_edges_stay_hard_even_between_coplanar_faces(rewritten):
    box = trimesh.creation.box()
    moved, slots = box.vertices + MOVED[:8] / 5, SPLIT[:12]
    normals, _ = rewritten(box.vertices, box.faces, box.face_normals.repeat(3, 0), slots, moved)
    assert_allclose(normals, face_normals(moved, box.faces).repeat(3, 0), atol=1e-6)


def test_a_face_that_unfolds_gets_the_right_side(rewritten):
    folded = SPHERE.vertices.copy()
    folded[FACES[0, :2]] = folded[FACES[0, 1::-1]]
    normals, _ = rewritten(folded, FACES, face_normals(folded, FACES), SPLIT // 3, MOVED)
    assert_allclose(normals, face_normals(MOVED, FACES), atol=1e-6)


def test_normals_away_from_the_move_are_left_alone(rewritten):
    box = trimesh.creation.box()
    moved = np.vstack([box.vertices[0] * 1.5, box.vertices[1:]])
    normals, _ = rewritten(box.vertices, box.faces, 7 * box.face_normals, SPLIT[:12] // 3, moved)
    lengths = np.where((box.faces == 0).any(axis=1), 1, 7)
    assert_allclose(np.linalg.norm(normals, axis=1), lengths, atol=1e-6)


def test_notes_a_shared_normal_that_no_longer_fits(rewritten):
    square, faces = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]), [[0, 1, 2], [0, 2, 3]]
    for lift, n_notes in ((0.01, 0), (1, 1)):
        moved = square + lift * np.outer([0, 1, 0, 1], [0, 0, 1])
        normals, notes = rewritten(square, faces, [[0, 0, 1]], np.zeros((2, 3), int), moved)
        assert_allclose(normals, [[0, 0, 1]], atol=1e-6)
        assert len(notes) == n_notes
