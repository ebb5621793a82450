"""What the linear solves assume of PyAMG."""

import numpy as np
import pytest
from scipy import sparse

import graphtv as gt
from graphtv.operators._normal_solves import multigrid_cycle

GRAPHS = {
    "grid": gt.grid_graph((12, 12)),
    "star": gt.Graph([(0, leaf) for leaf in range(1, 40)]),
    "pairs": gt.Graph(np.arange(40).reshape(-1, 2)),
    "isolated nodes": gt.Graph([(0, 1)], n_nodes=40),
    "no edges": gt.Graph([], n_nodes=40),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_cycle_is_symmetric_and_positive_and_changes_nothing(name):
    identity = sparse.eye_array(GRAPHS[name].n_nodes)
    matrix = (identity + 100 * GRAPHS[name].laplacian()).tocsr()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    dense, state = matrix.toarray(), np.random.get_state()  # noqa: NPY002
    cycle = multigrid_cycle(matrix)
    inverse = np.array([cycle @ row for row in identity.toarray()])
    assert inverse == pytest.approx(inverse.T, abs=1e-10)
    gains = np.linalg.eigvals(inverse @ dense).real
    assert 0.3 < gains.min() <= gains.max() < 1 + 1e-9
    assert np.array_equal(matrix.toarray(), dense)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002
