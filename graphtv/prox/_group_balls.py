"""Projection onto a product of balls, each over its own group of vectors."""

import numpy as np
from numpy.typing import NDArray


def project_groups(vectors: NDArray, groups: NDArray, radii: NDArray, norm: float) -> NDArray:
    """Project so that in each group the 1- or 2-`norm` of the vectors' lengths is within radius.

    `vectors` has shape (..., channels, count), and `groups` (..., count) indexes `radii`.
    """
    squares = np.square(vectors).sum(axis=-2)
    if norm == 2:
        sizes = np.sqrt(np.bincount(groups.ravel(), squares.ravel(), len(radii)))
        factors = np.divide(radii, sizes, np.ones(len(radii)), where=sizes > radii)[groups]
    else:
        from graphtv.prox._kernels import water_levels

        lengths = np.sqrt(squares)
        kept = lengths - water_levels(lengths.ravel(), groups.ravel(), radii)[0][groups]
        factors = np.divide(kept, lengths, np.zeros_like(kept), where=kept > 0)
    return vectors * factors[..., None, :]
