"""How a mesh bends around each vertex, in numbers that do not depend on its pose or its scale."""

import numpy as np
from numpy.typing import NDArray

from graphtv._runtime import bare_kernel, row_sum
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._vectors import for_kernel, vector_at


def bend_features(surface: Surface, points: NDArray, normals: NDArray) -> NDArray[np.float32]:
    """Five rows, from the distances between the face `normals` on the two sides of each edge.

    They are the mean over a vertex's edges, signed and weighted by length, which measures the mean
    curvature; the root mean square; the largest; the least; and the signed sum over the edges that
    face the vertex.
    """
    sums = np.zeros((len(points), 7), np.float32)
    sums[:, 3] = 2
    _add_bends(for_kernel(points, np.float64), normals, surface.flaps, surface.face_pairs, sums)
    found = sums.T.copy()
    found[0] /= found[5].clip(1e-20)
    found[1] = np.sqrt(found[1] / found[6].clip(1))
    return found[:5]


@bare_kernel
def _add_bends(
    points: NDArray, normals: NDArray, flaps: NDArray, pairs: NDArray, sums: NDArray
) -> None:
    for edge in range(len(flaps)):
        a, b, c, d = flaps[edge, 0], flaps[edge, 1], flaps[edge, 2], flaps[edge, 3]
        turn = vector_at(normals, pairs[edge, 1]) - vector_at(normals, pairs[edge, 0])
        side = vector_at(points, b) - vector_at(points, a)
        square, size = row_sum(turn * turn), np.sqrt(np.float32(row_sum(side * side)))
        bend = np.sqrt(square)
        signed = np.copysign(bend, row_sum(turn * (vector_at(points, d) - vector_at(points, c))))
        for end in np.uint32(a), np.uint32(b):
            sums[end, 0] += signed * size
            sums[end, 1] += square
            sums[end, 2] = max(sums[end, 2], bend)
            sums[end, 3] = min(sums[end, 3], bend)
            sums[end, 5] += size
            sums[end, 6] += np.float32(1)
        sums[np.uint32(c), 4] += signed
        sums[np.uint32(d), 4] += signed
