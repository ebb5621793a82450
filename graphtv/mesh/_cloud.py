"""Point clouds, over their nearest-neighbour graph."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv import _progress
from graphtv._result import Result
from graphtv.graph import knn_graph
from graphtv.mesh._noise import PATCHES, patch_noise, spread_out
from graphtv.mesh._safeguards import within_reach
from graphtv.mesh._vectors import dot, length, unit
from graphtv.tv._rounds import Accuracy, Rounds

_LINKS, _PATCH = 10, 16
_CHUNK = 50_000  # points whose patches are gathered at once
_STRENGTH = 0.5  # times the noise
_CREASE = 0.25  # the distance between normals' projectors at which a link's weight falls to 1/e
_ROUNDS = 3
_TETHERS = (16.0, 4.0, 1.0, 0.25, 0.06)


class Cloud:
    """Distinct points that sample a surface."""

    def __init__(self, points: NDArray) -> None:
        from scipy.spatial import KDTree

        self._graph = knn_graph(points, _LINKS, weighted=False)
        self._patches = KDTree(points).query(points, min(_PATCH, len(points)))[1]
        self.edges = self._graph.edges

    def mean_edge_length(self, points: NDArray) -> float:
        return float(length(points[self._patches[:, 1:7]] - points[:, None]).mean())

    def noise(self, points: NDArray) -> float:
        patches = points[spread_out(self._patches, PATCHES)]
        return patch_noise(patches, np.ones(patches.shape[:2], bool), _plane_normals(patches))

    def denoise_by_normals(
        self, points: NDArray, pinned: NDArray[np.bool_], noise: float, accuracy: Accuracy
    ) -> tuple[NDArray, Result]:
        """A cloud's normals have no sign, so DCTV works on their projectors ``n nᵀ``."""
        (first, second), moved = self.edges.T, points
        rounds, links = Rounds(self._graph), None
        rows, columns = np.triu_indices(3)
        scales = np.where(rows == columns, 1, 2**0.5)  # so that lengths are Frobenius norms
        for number in range(_ROUNDS):
            chunks = np.split(self._patches, range(_CHUNK, len(points), _CHUNK))
            normals = np.vstack([_plane_normals(moved[chunk]) for chunk in chunks])
            projectors = (normals[:, rows] * normals[:, columns] * scales).astype(np.float32)
            with _progress.stage(f"Finding creases, round {number + 1} of {_ROUNDS}"):
                result = rounds.denoise(projectors, links, _STRENGTH * noise, accuracy)
            matrices = np.empty((len(points), 3, 3))
            matrices[:, rows, columns] = matrices[:, columns, rows] = result.x / scales
            for _ in range(3):  # power iteration, from nearby
                normals = unit(dot(matrices, normals[:, None]))
            weights = np.exp(-((length(result.x[first] - result.x[second]) / _CREASE) ** 2))
            links = weights + 1e-3
            fit = points, normals, weights, pinned, noise
            moves = _progress.interruptibly(self._fit, *fit, size=len(points))
            moved = points + normals * moves[:, None]
        return within_reach(points, moved, noise), result

    def _fit(
        self, points: NDArray, normals: NDArray, weights: NDArray, pinned: NDArray, noise: float
    ) -> NDArray:
        """The moves along the normals that make each link square to the mean of its two normals.

        That holds on any sphere, so curved parts do not shrink. The tether to the measured
        positions is the one with the least estimated risk.
        """
        from scipy.sparse.linalg import cg

        first, second = self.edges.T
        sides = np.where(dot(normals[first], normals[second]) < 0, -1, 1)[:, None]
        means = unit(normals[first] + sides * normals[second]) * np.sqrt(weights)[:, None]
        slopes = np.column_stack([-dot(means, normals[first]), dot(means, normals[second])])
        parts = (
            (slopes * ~pinned[self.edges]).ravel(),
            self.edges.flatten(),
            np.arange(0, slopes.size + 1, 2),
        )
        rises = sparse.csr_array(parts, (len(first), len(points)))
        system, pull = (
            (rises.T @ rises).tocsr(),
            rises.T @ dot(means, points[first] - points[second]),
        )
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(points)) * ~pinned
        best, least = np.zeros(len(points)), np.inf
        for tether in _TETHERS:
            tethered = system + tether * sparse.eye_array(len(points))
            moves = cg(tethered, pull, best, rtol=1e-3, maxiter=200)[0]
            freedom = tether * signs @ cg(tethered, signs, rtol=1e-2, maxiter=200)[0]
            risk = moves @ moves / noise**2 + 2 * freedom
            if risk > least:
                break
            best, least = moves, risk
        return best


def _plane_normals(patches: NDArray) -> NDArray:
    offsets = patches - patches.mean(axis=1, keepdims=True)
    return np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)[1][..., 0]
