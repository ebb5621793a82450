"""Moving vertices so that the faces take given normals."""

import numpy as np
from numpy.typing import NDArray

from graphtv._jit import bare_kernel, inline
from graphtv.mesh._surface import Surface


def fit_to_normals(
    surface: Surface,
    points: NDArray,
    normals: NDArray,
    pinned: NDArray[np.bool_],
    tether: float,
    iterations: int,
) -> NDArray:
    """Least squares on the corners' heights above their faces, plus ``tether * |move|²``."""
    from scipy.sparse.linalg import LinearOperator, cg

    normals = np.require(normals, np.float32, ["C", "W"])

    held = np.flatnonzero(pinned)

    def heights_gradient(x: NDArray) -> NDArray:
        gradient = np.zeros(points.shape, np.float32)
        _add_heights_gradient(x.reshape(points.shape), surface.faces, normals, gradient)
        gradient[held] = 0
        return gradient.ravel()

    system = LinearOperator(
        (points.size,) * 2, lambda x: heights_gradient(x) + tether * x, dtype=np.float32
    )
    moves = cg(system, -heights_gradient(points), rtol=1e-6, maxiter=iterations)[0]
    return points + moves.reshape(points.shape)


@bare_kernel
def _add_heights_gradient(x: NDArray, faces: NDArray, normals: NDArray, gradient: NDArray) -> None:
    # Unsigned indices and values held in locals spare the compiler every check and reload.
    for face in range(len(faces)):
        a, b, c = np.uint64(faces[face, 0]), np.uint64(faces[face, 1]), np.uint64(faces[face, 2])
        normal = normals[face, 0], normals[face, 1], normals[face, 2]
        heights = _height(x, a, normal), _height(x, b, normal), _height(x, c, normal)
        mean = (heights[0] + heights[1] + heights[2]) / np.float32(3)
        _push(gradient, a, normal, heights[0] - mean)
        _push(gradient, b, normal, heights[1] - mean)
        _push(gradient, c, normal, heights[2] - mean)


@inline
def _height(x: NDArray, vertex: int, normal: tuple[float, float, float]) -> float:
    return x[vertex, 0] * normal[0] + x[vertex, 1] * normal[1] + x[vertex, 2] * normal[2]


@inline
def _push(gradient: NDArray, vertex: int, normal: tuple[float, float, float], by: float) -> None:
    gradient[vertex, 0] += by * normal[0]
    gradient[vertex, 1] += by * normal[1]
    gradient[vertex, 2] += by * normal[2]
