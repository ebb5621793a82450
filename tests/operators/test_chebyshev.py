import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy import sparse

from graphtv.operators._chebyshev import chebyshev_sums


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [((), np.float64), ((0,), np.float64), ((9,), np.float64), ((7,), np.float32)],
)
def test_sums_match_the_eigendecomposition(shape, dtype):
    rng = np.random.default_rng(0)
    block = rng.standard_normal((50, 50)) * (rng.random((50, 50)) < 0.1)
    block = (block + block.T) / np.linalg.norm(block + block.T, 2)
    values, basis = np.linalg.eigh(block)
    matrix = sparse.kron(sparse.eye_array(200), sparse.csr_array(block), "csr").astype(dtype)
    vectors, series = rng.standard_normal((10_000, *shape)), [rng.random(9), [2.0], [0, 1, 0, 3]]
    for found, terms in zip(chebyshev_sums(matrix, vectors, series), series, strict=True):
        function = basis * chebval(values, terms) @ basis.T
        exact = function @ vectors.reshape(200, 50, vectors[0].size)
        assert found.dtype == dtype
        np.testing.assert_allclose(
            found, exact.reshape(vectors.shape), atol=1e3 * np.finfo(dtype).eps
        )
