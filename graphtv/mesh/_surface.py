"""How a mesh's triangles connect."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from graphtv.mesh._geometry import area_vectors, length, unit


def weld(points: NDArray) -> NDArray[np.intp]:
    """For each point, the first point at exactly the same position."""
    first = np.arange(len(points))
    order = points[:, 0].argsort()
    repeats = np.diff(points[order, 0]) == 0
    # Only points that share their first coordinate need the slow sort.
    tied = np.sort(order[np.append(repeats, False) | np.append(False, repeats)])
    if len(tied):
        tied = tied[np.lexsort(points[tied].T)]
        is_new = np.append(True, np.diff(points[tied], axis=0).any(axis=1))
        first[tied] = tied[is_new][np.cumsum(is_new) - 1]
    return first


class Surface:
    """Triangles of three distinct vertices, with duplicates dropped and the winding made to agree.

    An edge is *inner* if it has two faces that agree. Any other edge is a *rim*: a boundary, a
    junction of three or more faces, or the seam of a surface with only one side.
    """

    def __init__(self, faces: NDArray, n_vertices: int) -> None:
        self.n_vertices = n_vertices
        self._connect(faces)
        if self._has_repeated_faces:
            kept = np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1]
            self._connect(faces[np.sort(kept)])
        if not self._agrees.all():
            self._connect(np.where(self._faces_to_flip()[:, None], self.faces[:, ::-1], self.faces))
        # For each inner edge: its two faces, and its two vertices followed by the two facing it.
        inner = self._pairs[self._agrees]
        self.face_pairs = inner // 3
        corners = self.faces.ravel()
        self.flaps = np.hstack([corners[inner], corners[inner - inner % 3 + (inner + 2) % 3]])
        self._is_rim[self._pair_edges[self._agrees]] = False
        self.on_rim = np.zeros(n_vertices, bool)
        self.on_rim[self.edges[self._is_rim]] = True

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        return self._linking(*np.vstack([self.edges, self.edges[:, ::-1]]).T)

    @cached_property
    def bodies(self) -> NDArray[np.int32]:
        """The connected component of each vertex."""
        return connected_components(self.adjacency, connection="strong")[1]

    @cached_property
    def averaging(self) -> sparse.csr_array:
        """Takes the mean of each vertex's neighbours."""
        return _row_means(self.adjacency)

    def averaging_along_rims(self, fixed: NDArray[np.bool_]) -> sparse.csr_array:
        """Like `averaging`, but a rim sees only the rim, and a fixed vertex only itself."""
        if not (self.on_rim.any() or fixed.any()):
            return self.averaging
        rows, columns = np.vstack([self.edges, self.edges[:, ::-1]]).T
        kept = (np.tile(self._is_rim, 2) | ~self.on_rim[rows]) & ~fixed[rows]
        held = np.flatnonzero(fixed)
        return _row_means(
            self._linking(np.append(rows[kept], held), np.append(columns[kept], held))
        )

    @cached_property
    def corners(self) -> sparse.csr_array:
        """The face-by-vertex matrix with a 1 at each corner."""
        starts = np.arange(0, self.faces.size + 1, 3)
        parts = np.ones(self.faces.size, np.float32), self.faces.flatten(), starts
        return sparse.csr_array(parts, (len(self.faces), self.n_vertices))

    def face_normals(self, points: NDArray) -> NDArray:
        return unit(area_vectors(points, self.faces))

    def vertex_normals(self, points: NDArray) -> NDArray:
        return unit(self.corners.T @ area_vectors(points, self.faces))

    def mean_edge_length(self, points: NDArray) -> float:
        return float(length(points[self.edges[:, 0]] - points[self.edges[:, 1]]).mean())

    def _connect(self, faces: NDArray) -> None:
        """Group the half-edges by edge. Half-edge ``3 f + k`` leaves corner `k` of face `f`."""
        self.faces = np.ascontiguousarray(faces, np.int64)
        tails, heads = self.faces.ravel(), np.roll(self.faces, -1, axis=1).ravel()
        keys = np.minimum(tails, heads) * self.n_vertices + np.maximum(tails, heads)
        order = keys.argsort(stable=True)
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        counts = np.diff(starts, append=len(keys))
        self.edges = np.column_stack([tails[order[starts]], heads[order[starts]]])
        self._is_rim = np.ones(len(starts), bool)
        self._pair_edges = np.flatnonzero(counts == 2)
        self._pairs = order[starts[self._pair_edges, None] + [0, 1]]
        self._agrees = tails[self._pairs[:, 0]] == heads[self._pairs[:, 1]]
        facing = np.roll(self.faces, 1, axis=1).ravel()[self._pairs]
        self._has_repeated_faces = (counts > 2).any() or (facing[:, 0] == facing[:, 1]).any()

    def _faces_to_flip(self) -> NDArray[np.bool_]:
        """Link each side of every face to the matching side of its neighbours, and keep one."""
        count, (first, second) = len(self.faces), (self._pairs // 3).T
        second = second + count * ~self._agrees
        ends = np.append(first, first + count), np.append(second, (second + count) % (2 * count))
        sides = sparse.csr_array((np.ones(len(ends[0]), bool), ends), (2 * count, 2 * count))
        labels = connected_components(sides, directed=False)[1]
        return labels[:count] > labels[count:]

    def _linking(self, rows: NDArray, columns: NDArray) -> sparse.csr_array:
        ends = rows.astype(np.int32), columns.astype(np.int32)
        return sparse.csr_array((np.ones(len(rows), np.float32), ends), (self.n_vertices,) * 2)


def _row_means(links: sparse.csr_array) -> sparse.csr_array:
    counts = np.diff(links.indptr)
    shares = np.repeat(1 / np.maximum(counts, 1), counts)
    return sparse.csr_array((shares, links.indices, links.indptr), links.shape)
