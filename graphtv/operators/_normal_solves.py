"""Solving ``(G + step * L) x = b`` again and again, for a `Quadratic`'s Gram matrix ``G``.

``L`` is a graph's Laplacian, or the identity. Where the system is singular, the answer keeps that
part of the guess.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from graphtv.operators._laplacian_solves import jacobi, multigrid_cycle
from graphtv.operators._quadratic import Quadratic
from graphtv.operators._spectrum import Basis, Entries, Spectrum


class Diagonalized:
    """Where one basis makes both matrices diagonal."""

    def __init__(self, basis: Basis, gram: NDArray, laplacian: NDArray) -> None:
        self._basis, self._gram, self._laplacian = basis, gram, laplacian

    def __call__(self, step: float, b: NDArray, guess: NDArray) -> NDArray:
        return _solve(Spectrum(self._basis, self._gram + step * self._laplacian), b, guess)


class Dense:
    """By an eigendecomposition, renewed when the step changes. For small systems."""

    def __init__(self, quadratic: Quadratic, laplacian: sparse.csr_array) -> None:
        self._gram, self._laplacian = quadratic.dense_gram(), laplacian.toarray()
        self._step = math.nan

    def __call__(self, step: float, b: NDArray, guess: NDArray) -> NDArray:
        if step != self._step:
            self._system, self._step = Spectrum.of_dense(self._gram + step * self._laplacian), step
        return _solve(self._system, b, guess)


class Iterative:
    """Conjugate gradients, until the residual of the guess has fallen by `reduction`."""

    def __init__(
        self,
        quadratic: Quadratic,
        laplacian: sparse.csr_array | None,
        *,
        multigrid: bool = False,
        reduction: float = 0.01,
    ) -> None:
        self._quadratic, self._multigrid, self._reduction = quadratic, multigrid, reduction
        is_spectral = quadratic.spectrum.basis != Entries() and laplacian is None and not multigrid
        self._gram = None if is_spectral else quadratic.sparse_gram()
        self._laplacian = sparse.eye_array(quadratic.size) if laplacian is None else laplacian
        self._preconditioned_step = math.nan

    def __call__(self, step: float, b: NDArray, guess: NDArray) -> NDArray:
        def multiply(flat: NDArray) -> NDArray:
            x = flat.reshape(b.shape)
            return (self._quadratic.gram(x) + step * (self._laplacian @ x.T).T).ravel()

        def precondition(flat: NDArray) -> NDArray:
            return self._precondition(step, flat.reshape(b.shape)).ravel()

        matrix, inverse = (
            LinearOperator((b.size, b.size), f, dtype=float) for f in (multiply, precondition)
        )
        residual = b.ravel() - multiply(guess.astype(np.float64))
        rounding = 4 * np.finfo(np.float64).eps * np.linalg.norm(b)
        change = cg(matrix, residual, rtol=self._reduction, atol=rounding, M=inverse)[0]
        return guess + change.reshape(b.shape)

    def _precondition(self, step: float, rows: NDArray) -> NDArray:
        if self._gram is None:
            basis, values, _ = self._quadratic.spectrum
            return basis.filter(rows, 1 / (values + step))
        if not 1 / 16 < step / self._preconditioned_step < 16:
            matrix = self._gram + step * self._laplacian
            ridge = 1e-10 * matrix.diagonal().max() or 1.0
            matrix = (matrix + ridge * sparse.eye_array(matrix.shape[0])).tocsr()
            self._inverse = multigrid_cycle(matrix) if self._multigrid else jacobi(matrix)
            self._preconditioned_step = step
        return np.array([self._inverse @ row for row in rows])


class QuadraticProx:
    """A quadratic's proximity operator: in its own basis if it has one, or else by `Iterative`."""

    def __init__(self, quadratic: Quadratic, *, reduction: float, multigrid: bool = False) -> None:
        self._quadratic, self._iterate = quadratic, None
        if multigrid or not quadratic.spectrum.exact:
            self._iterate = Iterative(quadratic, None, multigrid=multigrid, reduction=reduction)

    def __call__(self, point: NDArray, step: float, guess: NDArray) -> NDArray:
        if self._iterate is None:
            return self._quadratic.approach_prox(point, step, guess, 0)
        return self._iterate(1 / step, self._quadratic.rhs + point / step, guess)


def _solve(system: Spectrum, b: NDArray, guess: NDArray) -> NDArray:
    basis, values, _ = system
    seen = values > 1e-24 * values.max()
    x = basis.filter(b, np.divide(1, values, np.zeros(values.shape), where=seen))
    return x if seen.all() else x + basis.filter(guess, ~seen)
