import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import cg

from graphtv.mesh._filters._vertex_fit import VertexFit, _separate_blocks
from graphtv.mesh._shapes._surface import Surface
from tests.mesh import shapes


@pytest.fixture(scope="module")
def surface_and_points():
    vertices, faces = shapes.with_noise(shapes.saddle(150))
    surface = Surface(np.random.default_rng(0).permutation(faces).astype(np.int32), len(vertices))
    return surface, 150 * vertices[surface.sources]


def test_blocks_that_run_at_once_share_no_vertex(surface_and_points):
    faces = surface_and_points[0].faces
    blocks = [faces[first:stop] for first, stop in _separate_blocks(faces)]
    assert len(blocks) > 4
    assert np.array_equal(np.vstack(blocks), faces)
    for together in blocks[::2], blocks[1::2]:
        used = np.concatenate([np.unique(block) for block in together])
        assert len(used) == len(np.unique(used))


@pytest.mark.parametrize("n_iter", [1, 6, 300])
def test_each_iteration_is_that_of_scipy(surface_and_points, n_iter, monkeypatch):
    surface, points = surface_and_points
    normals = surface.face_normals(points * [1, 1, 0.5])
    pinned, count = np.arange(len(points)) % 11 == 0, len(normals)
    columns = (3 * surface.faces[..., None] + np.arange(3)).ravel()
    along = np.repeat(normals, 3, axis=0).ravel(), columns, np.arange(0, 9 * count + 1, 3)
    heights = sparse.kron(sparse.eye_array(count), np.eye(3) - 1 / 3) @ sparse.csr_array(along)
    free = heights @ sparse.diags_array(np.repeat(~pinned, 3) * 1.0)
    system = free.T @ free + 0.5 * sparse.eye_array(points.size)
    moves = cg(system, -free.T @ (heights @ points.ravel()), rtol=1e-12, maxiter=n_iter)[0]

    fitted = VertexFit(surface, points, pinned).to(normals, 0.5, n_iter)
    np.testing.assert_allclose(fitted - points, moves.reshape(-1, 3), atol=1e-5)
    monkeypatch.setenv("GRAPHTV_THREADS", "1")
    assert np.array_equal(VertexFit(surface, points, pinned).to(normals, 0.5, n_iter), fitted)
