"""Solving ``(diag(d) + step * L) x = b`` again and again, for a graph Laplacian ``L``.

Each solver is set up once. Right-hand sides have one row a channel.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import cg, splu

from graphtv.operators._spectrum import Fourier

# Each solve starts from the last answer, and need only remove this much of its residual.
_REDUCTION = 0.01
_RIDGE = 1e-14  # of the diagonal, in the multigrid preconditioner only


class LaplacianSolver(Protocol):
    def __call__(self, step: float, b: NDArray, guess: NDArray) -> NDArray: ...


class Spectral:
    """On a grid with a constant diagonal: by the FFT if it is periodic, otherwise by the DCT."""

    def __init__(
        self, shape: tuple[int, ...], periodic: bool, diagonal: float, weight: float
    ) -> None:
        self._waves, self._diagonal = Fourier(shape, periodic), diagonal
        self._eigenvalues = weight * self._waves.laplacian()

    def __call__(self, step: float, b: NDArray, guess: NDArray) -> NDArray:
        return self._waves.filter(b, 1 / (self._diagonal + step * self._eigenvalues))


class Factorized:
    """By a sparse factorisation, renewed when the step changes. For small graphs."""

    def __init__(self, laplacian: sparse.csr_array, diagonal: NDArray) -> None:
        self._laplacian, self._diagonal, self._step = laplacian, diagonal, math.nan

    def __call__(self, step: float, b: NDArray, guess: NDArray) -> NDArray:
        if step != self._step:
            matrix = _system(self._laplacian, self._diagonal, step).tocsc()
            self._factors, self._step = splu(matrix, permc_spec="MMD_AT_PLUS_A"), step
        return self._factors.solve(b.T).T


class ConjugateGradient:
    """Preconditioned by the diagonal, or by algebraic multigrid."""

    def __init__(self, laplacian: sparse.csr_array, diagonal: NDArray, *, multigrid: bool) -> None:
        self._laplacian, self._diagonal = laplacian, diagonal
        self._precondition: Callable[[Any], Any] = multigrid_cycle if multigrid else jacobi
        self._step = self._preconditioned_step = math.nan

    def __call__(self, step: float, b: NDArray, guess: NDArray) -> NDArray:
        if step != self._step:
            self._matrix, self._step = _system(self._laplacian, self._diagonal, step), step
            # A preconditioner stays good over a wide range of steps.
            if not 1 / 16 < step / self._preconditioned_step < 16:
                self._inverse, self._preconditioned_step = self._precondition(self._matrix), step
        residuals = b - (self._matrix @ guess.T).T
        return guess + [cg(self._matrix, r, rtol=_REDUCTION, M=self._inverse)[0] for r in residuals]


def _system(laplacian: sparse.csr_array, diagonal: NDArray, step: float) -> sparse.csr_array:
    return (sparse.diags_array(diagonal) + step * laplacian).tocsr()


def jacobi(matrix: sparse.csr_array) -> Any:
    return sparse.diags_array(1 / matrix.diagonal())


def multigrid_cycle(matrix: sparse.csr_array) -> Any:
    """One V-cycle. It is symmetric, as conjugate gradients need, by PyAMG's default smoothers."""
    import pyamg

    if matrix.nnz >= 2**31:
        raise ValueError("the system is too large for PyAMG's 32-bit indices; do not choose 'amg'")
    # The coarsest level is factorised, which fails if rounding has made it singular. The sum is
    # also a copy, whose indices PyAMG may sort in place.
    matrix = (matrix + sparse.diags_array(_RIDGE * matrix.diagonal().astype(np.float64))).tocsr()
    parts = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    hierarchy = pyamg.smoothed_aggregation_solver(
        sparse.csr_matrix(parts, matrix.shape),
        smooth=("jacobi", {"weighting": "local"}),  # the default draws on NumPy's global generator
        coarse_solver="splu",
    )
    return hierarchy.aspreconditioner()
