"""A point cloud, and its nearest neighbours."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv._runtime import thread_count
from graphtv.mesh._shapes._surface import row_means
from graphtv.mesh._shapes._vectors import distances

PATCH = 16  # points
_LINKS = 10
_LEAST_SHARED_WORK = 50_000  # neighbours to find, for threads to repay their start


class Cloud:
    """Distinct points that sample a surface. `patches` holds each one's nearest, itself first."""

    def __init__(self, points: NDArray, patches: NDArray[np.int32] | None = None) -> None:
        self.points = points
        self.patches = self.nearest(points, PATCH) if patches is None else patches

    @cached_property
    def spacings(self) -> NDArray:
        """Each point's mean distance to the six nearest."""
        near = self.patches[:, 1:7]
        pairs = np.column_stack([self.patches[:, 0].repeat(near.shape[1]), near.ravel()])
        return distances(self.points, pairs).reshape(near.shape).mean(axis=1)

    @cached_property
    def edges(self) -> NDArray[np.int32]:
        """Each pair, once, of which either point is among the other's ten nearest."""
        near = self.patches[:, 1 : _LINKS + 1]
        starts = np.arange(len(near) + 1) * near.shape[1]
        links = sparse.csr_array(
            (np.ones(near.size, bool), near.flatten(), starts), (len(near),) * 2
        )
        return np.column_stack(sparse.triu(links + links.T, 1).coords).astype(np.int32)

    def averaging(self, count: int = _LINKS) -> sparse.csr_array:
        """Takes the mean of each point's nearest others."""
        near = self.patches[:, 1 : count + 1]
        return row_means(np.arange(len(near) + 1) * near.shape[1], near.flatten())

    def nearest(self, places: NDArray, count: int) -> NDArray[np.int32]:
        """For each place, the numbers of up to `count` points, nearest first."""
        return _query(self._tree, places, count)[0]

    def patches_at(self, centers: NDArray, size: int) -> NDArray[np.int32]:
        return self.nearest(self.points[centers], size)

    def spread_out(self, count: int) -> NDArray:
        """So many of the points, as evenly spread among them as the tree's order makes it."""
        return self._tree.indices[np.linspace(0, len(self.points) - 1, count).astype(int)]

    def without(self, is_left_out: NDArray[np.bool_]) -> "Cloud":
        """Only the patches that lose a point are sought again."""
        if not is_left_out.any():
            return self
        numbers = np.where(is_left_out, -1, np.cumsum(~is_left_out) - 1).astype(np.int32)
        patches = numbers[self.patches[~is_left_out]]
        rest = Cloud(self.points[~is_left_out], patches)
        broken = np.flatnonzero((patches < 0).any(axis=1))
        patches[broken] = rest.patches_at(broken, PATCH)
        return rest

    @cached_property
    def _tree(self) -> Any:
        return _tree_of(self.points)


def nearest_with_distances(
    points: NDArray, places: NDArray, count: int
) -> tuple[NDArray[np.int32], NDArray]:
    """For each place, the numbers of up to `count` of the points, and their distances."""
    return _query(_tree_of(points), places, count)


def _tree_of(points: NDArray) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def _query(tree: Any, places: NDArray, count: int) -> tuple[NDArray[np.int32], NDArray]:
    workers = thread_count() if len(places) * count > _LEAST_SHARED_WORK else 1
    gaps, numbers = tree.query(places, range(1, min(count, tree.n) + 1), workers=workers)
    return numbers.astype(np.int32), gaps
