"""`denoise`: from the user's mesh to a welded one in standard units, and back."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import _checks, _progress
from graphtv._result import Result
from graphtv._threads import alongside
from graphtv.graph import Graph
from graphtv.mesh._blend import denoise_by_normals
from graphtv.mesh._cloud import Cloud
from graphtv.mesh._geometry import own_frame
from graphtv.mesh._inputs import arrays_of, pinned_mask, with_vertices
from graphtv.mesh._noise import find_noise
from graphtv.mesh._numbering import weld
from graphtv.mesh._safeguards import volume_offset
from graphtv.mesh._surface import Surface
from graphtv.mesh._vectors import along, dot
from graphtv.tv import _denoise as tv
from graphtv.tv._rounds import Accuracy, lay_out

Mesh = TypeVar("Mesh")

TOL = 1e-2
_POSITION_STRENGTH = 3.0  # times the noise
_LEAST_NOISE = 1e-6  # in edge lengths; below this the normals' float32 cannot tell
_MOST_STRENGTH = 1000
_MOST_EXTENT = 1e120  # squares of coordinates must fit in float64


class Outcome(NamedTuple):
    vertices: NDArray
    strength: float = 0.0
    result: Result | None = None  # of the last solve; None if nothing needed to move
    sharp_share: float | None = None


def denoise(
    mesh: Mesh,
    *,
    method: Literal["normals", "positions"] = "normals",
    strength: float | Literal["auto"] = "auto",
    pinned: ArrayLike | None = None,
    pin_boundary: bool = False,
    tol: float = TOL,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
) -> Mesh:
    """Remove the noise from a mesh or a point cloud, keeping its sharp edges.

    Only positions change. Vertices at exactly the same position, as at a texture seam, move
    together. Vertices that no face uses stay where they are.

    Parameters
    ----------
    mesh : trimesh.Trimesh, (vertices, faces), trimesh.PointCloud, or an array of shape (n, 3)
    method : {"normals", "positions"}
        "normals" applies DCTV to the normals and fits the vertices to them; on a mesh it then
        takes that or a low-pass filter, whichever explains each region better. "positions" applies
        DCTV to the coordinates, as Couprie et al. do. It is simpler and clearly less accurate.
    strength : float or "auto"
        The standard deviation of the noise to remove, in mean edge lengths: 0.05 is faint and 0.4
        is heavy. For a point cloud the unit is the mean distance to the six nearest points. "auto"
        measures it, and leaves a clean mesh as it is.
    pinned : array_like, optional
        Vertices that keep their exact position: their indices, or a boolean mask.
    pin_boundary : bool
        Also pin the vertices on the rims of an open mesh.
    tol, callback, progress
        As in `graphtv.denoise`. They apply to the last DCTV solve, which the others prepare.

    Returns
    -------
    A new object of the same kind as `mesh`.

    Examples
    --------
    >>> import numpy as np, trimesh
    >>> import graphtv as gt
    >>> cube = trimesh.creation.box().subdivide().subdivide().subdivide().subdivide()
    >>> noisy = cube.copy()
    >>> noisy.vertices += np.random.default_rng(0).normal(0, 0.01, cube.vertices.shape)
    >>> gt.mesh.compare(noisy, cube).normal_angle > 10
    True
    >>> gt.mesh.compare(gt.mesh.denoise(noisy), cube).normal_angle < 1
    True
    """
    vertices, faces = arrays_of(mesh, "mesh")
    held = pinned_mask(pinned, len(vertices))
    _checks.check_callback(callback)
    accuracy = Accuracy(_checks.check_positive(tol, "tol"), callback)
    with _progress.display(progress):
        outcome = solve(vertices, faces, method, strength, held, pin_boundary, accuracy)
    return with_vertices(mesh, outcome.vertices)


def solve(
    vertices: NDArray,
    faces: NDArray,
    method: str,
    strength: float | str,
    pinned: NDArray[np.bool_],
    pin_boundary: bool,
    accuracy: Accuracy,
) -> Outcome:
    _checks.check_choice(method, "method", ("normals", "positions"))
    noise = _checks.check_strength(strength)
    if noise is not None and noise > _MOST_STRENGTH:
        raise ValueError(f"strength is {noise:g}; it counts mean edge lengths, and 0.4 is heavy")
    if _checks.check_flag(pin_boundary, "pin_boundary") and not len(faces):
        raise ValueError("a point cloud has no boundary to pin; leave that option out")
    unchanged = Outcome(vertices.copy())

    patiently = partial(_progress.interruptibly, size=len(vertices) + len(faces))
    first = patiently(weld, vertices)
    surface = patiently(Surface, _triangles(first, faces), len(first)) if len(faces) else None
    sources = surface.sources if surface else np.flatnonzero(first == np.arange(len(first)))
    if len(sources) < 4:
        return unchanged
    node_of = np.full(len(vertices), -1)
    node_of[sources] = np.arange(len(sources))
    node_of = node_of[first]
    is_used = node_of >= 0
    held = np.zeros(len(sources), bool)
    held[node_of[pinned & is_used]] = True

    points = vertices.take(sources, axis=0).astype(np.float64, copy=False)
    if not 1 / _MOST_EXTENT < (extent := float(np.abs(points).max())) < _MOST_EXTENT:
        raise ValueError(f"the largest coordinate is {extent:.2g}; rescale the vertices towards 1")
    origin, axes = own_frame(points)
    points = dot((points - origin)[:, None], axes)
    shape = surface or patiently(Cloud, points)
    spacing = patiently(shape.mean_edge_length, points)
    points /= spacing
    if isinstance(shape, Surface):
        held |= shape.on_rim & pin_boundary
    if noise is None:
        with _progress.stage("Measuring the noise"):
            if isinstance(shape, Surface):
                with alongside(_prepare, shape, method, size=len(faces)):
                    noise, is_clean = patiently(find_noise, shape, points)
                held |= is_clean
            else:
                noise = shape.noise(points)
    if noise < _LEAST_NOISE or held.all():
        return unchanged

    sharp_share = None
    if method == "positions":
        moved, result = _denoise_positions(shape, points, held, noise, accuracy)
    elif isinstance(shape, Surface):
        moved, sharp_share, result = denoise_by_normals(
            shape, points, held, noise, accuracy, strength == "auto"
        )
    else:
        moved, result = shape.denoise_by_normals(points, held, noise, accuracy)
    free = np.flatnonzero(is_used & ~held[node_of])
    moves = np.einsum("ij,jk", moved - points, axes * spacing).take(node_of[free], axis=0)
    unchanged.vertices[free] = vertices.take(free, axis=0) + moves
    return Outcome(unchanged.vertices, noise, result, sharp_share)


def _prepare(surface: Surface, method: str) -> None:
    if method == "normals":
        lay_out(surface.face_graph)


def _triangles(first: NDArray[np.int32], faces: NDArray) -> NDArray[np.int32]:
    """The welded faces, less those that collapse."""
    welded = first.take(faces)
    a, b, c = welded.T
    return welded.compress((a != b) & (b != c) & (c != a), axis=0)


def _denoise_positions(
    shape: Surface | Cloud, points: NDArray, pinned: NDArray, noise: float, accuracy: Accuracy
) -> tuple[NDArray, Result]:
    held = pinned[:, None]
    bounds = np.where(held, points, -np.inf), np.where(held, points, np.inf)
    graph = Graph(shape.edges, n_nodes=len(points))
    result = tv.denoise(
        graph,
        points,
        _POSITION_STRENGTH * noise,
        bounds=bounds if held.any() else None,
        tol=accuracy.tol,
        callback=accuracy.callback,
    )
    moves = result.x - points
    if isinstance(shape, Surface):  # a rim is pulled from one side only, and would creep inward
        rim = shape.on_rim
        moves[rim] = along(moves[rim], shape.vertex_normals(result.x)[rim])
        moves += volume_offset(shape, points, points + moves, ~pinned)
    return points + moves, result
