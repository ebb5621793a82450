"""Smoothed aggregation (Vaněk, Mandel and Brezina, 1996) for a Laplacian and a block of vectors.

PyAMG finds the aggregates. Its own cycle takes one vector at a time, and on a graph with hubs its
coarse levels become dense.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from graphtv._base import ConvergenceWarning, warn
from graphtv.operators._blocks import BlockMatrix, block_width

_COARSEST = 1000  # nodes, which are solved exactly
_STRONG = 0.1  # of the heaviest edge at either end
# Of the Jacobi step that smooths an aggregate, and of the coarse correction.
# Fitted on the lowest modes of random meshes and neighbour graphs in two and three dimensions.
_DAMPING, _BOOST = 1.7, 1.2
_RIDGE = 1e-13  # of the diagonal, lest rounding make a level singular
_MOST_WORK = 6  # in building one level, for each entry of the Laplacian
_MOST_STEPS = 300


def solve_columns(matrix: sparse.csr_array, b: NDArray, tol: float) -> NDArray:
    """Solve for each column of `b` by conjugate gradients, to a relative error of about `tol`."""
    product, cycle = BlockMatrix(matrix), BlockMultigrid(matrix)
    x, residual, direction = np.zeros((3, len(b), block_width(b.shape[1])))
    residual[:, : b.shape[1]] = b
    first = last = None
    for _ in range(_MOST_STEPS):
        guess = cycle(residual)
        energy = np.einsum("ij,ij->j", residual, guess)
        first = energy if first is None else first
        if (energy <= tol**2 * first).all():
            break
        direction *= 0 if last is None else energy / np.where(last, last, 1)
        direction += guess
        image, last = product.times(direction, guess), energy
        curvature = np.einsum("ij,ij->j", direction, image)
        step = energy / np.where(curvature, curvature, np.inf)
        residual -= np.multiply(image, step, out=image)
        x += np.multiply(direction, step, out=image)
    else:
        warn("a linear solve stopped short; narrow the range of the weights", ConvergenceWarning)
    return x[:, : b.shape[1]]


class BlockMultigrid:
    """A symmetric cycle that nearly inverts a positive definite Laplacian plus a diagonal."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        matrix = (matrix + sparse.diags_array(_RIDGE * matrix.diagonal())).tocsr()
        budget, self._levels = _MOST_WORK * matrix.nnz, []
        while matrix.shape[0] > _COARSEST and matrix.nnz > matrix.shape[0]:
            spread = _prolongation(matrix, budget)
            gather = spread.T.tocsr()
            self._levels.append(_Level(matrix, spread, gather))
            matrix = gather @ (matrix @ spread)
        self._factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")

    def __call__(self, b: NDArray, depth: int = 0) -> NDArray:
        if depth == len(self._levels):
            return np.ascontiguousarray(self._factors.solve(b))
        level, x = self._levels[depth], np.empty_like(b)
        # Gauss-Seidel from zero reads the lower triangle only, and leaves the upper as residual.
        level.lower.sweep(x, level.inverse, b, x)
        coarse = self(level.gather.times(level.upper.times(x)), depth + 1)
        level.spread.sweep(coarse, level.ones, x, x)
        return level.both.sweep(x, level.inverse, b, x, backward=True)


class _Level:
    def __init__(
        self, matrix: sparse.csr_array, spread: sparse.csr_array, gather: sparse.csr_array
    ) -> None:
        self.inverse, self.ones = 1 / matrix.diagonal(), np.ones(matrix.shape[0])
        rows, columns = _rows_of(matrix), matrix.indices
        scaled = -matrix.data * self.inverse[rows]
        self.lower = BlockMatrix(_part(matrix, scaled, columns < rows))
        self.upper = BlockMatrix(_part(matrix, -matrix.data, columns > rows))
        self.both = BlockMatrix(_part(matrix, scaled, columns != rows))
        self.spread, self.gather = BlockMatrix(_BOOST * spread), BlockMatrix(gather)


def _prolongation(matrix: sparse.csr_array, budget: int) -> sparse.csr_array:
    """Each aggregate's indicator, after a step of Jacobi's method unless that makes it too wide."""
    plain = _aggregates(matrix)
    change = matrix @ plain
    if np.diff(matrix.indptr).astype(float) @ np.diff(change.indptr) > budget:
        return plain
    return plain - sparse.diags_array(_DAMPING / abs(matrix).sum(axis=1)) @ change


def _aggregates(matrix: sparse.csr_array) -> sparse.csr_array:
    """A column for each cluster of strong edges. A node with no edge needs no coarser level."""
    from pyamg.aggregation import standard_aggregation

    rows, columns = _rows_of(matrix), matrix.indices
    pulls = np.where(rows == columns, 0, -matrix.data)
    heaviest = np.maximum.reduceat(pulls, matrix.indptr[:-1])
    strong = pulls > _STRONG * np.maximum(heaviest[rows], heaviest[columns])
    clusters = standard_aggregation(_part(matrix, pulls, strong))[0].astype(np.float64)
    # A node with no strong edge follows its heaviest, uphill, to a node that has one.
    leaders, is_left = np.arange(matrix.shape[0]), np.diff(clusters.indptr) == 0
    uphill = is_left[rows] & (pulls == heaviest[rows]) & (pulls > 0)
    leaders[rows[uphill]] = columns[uphill]
    while (leaders != (further := leaders[leaders])).any():
        leaders = further
    return clusters[leaders]


def _rows_of(matrix: sparse.csr_array) -> NDArray:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def _part(matrix: sparse.csr_array, entries: NDArray, kept: NDArray) -> sparse.csr_array:
    """The pattern of `matrix` where `kept`, with these entries, and the indices PyAMG needs."""
    places = np.flatnonzero(kept)
    starts = np.searchsorted(places, matrix.indptr).astype(np.int32)
    columns = matrix.indices[places].astype(np.int32, copy=False)
    return sparse.csr_array((entries[places], columns, starts), matrix.shape)
