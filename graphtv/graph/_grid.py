"""Regular grids, described by their shape alone."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.graph._arrays import index_dtype


class Grid(NamedTuple):
    """A lattice with unit weights whose nodes are numbered in C order.

    Edges come axis by axis, in C order of their first node, and point to the next index: their
    differences are ``np.diff(x, axis=axis)``, or ``np.roll(x, -1, axis) - x`` if periodic.
    """

    shape: tuple[int, ...]
    periodic: bool

    @property
    def n_nodes(self) -> int:
        return math.prod(self.shape)

    @property
    def n_edges(self) -> int:
        n_nodes = self.n_nodes
        if self.periodic or n_nodes == 0:
            return n_nodes * len(self.shape)
        return sum(n_nodes - n_nodes // length for length in self.shape)

    def edges(self) -> NDArray[np.integer]:
        """List the edges, shape (n_edges, 2)."""
        nodes = np.arange(self.n_nodes, dtype=index_dtype(self.n_nodes)).reshape(self.shape)
        edges = np.empty((self.n_edges, 2), nodes.dtype)
        start = 0
        for axis in range(nodes.ndim):
            kept = (slice(None),) * axis + (slice(None if self.periodic else -1),)
            stop = start + nodes[kept].size
            edges[start:stop, 0] = nodes[kept].ravel()
            edges[start:stop, 1] = np.roll(nodes, -1, axis)[kept].ravel()
            start = stop
        return edges

    def checkerboard(self) -> NDArray[np.int32]:
        """The parity of each node's index sum, which colours a grid that is not periodic."""
        parity = np.zeros(self.shape, np.int32)
        for index in np.indices(self.shape, np.int32, sparse=True):
            parity ^= index & 1
        return parity.ravel()
