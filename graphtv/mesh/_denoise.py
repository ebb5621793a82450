"""`denoise`: from the user's mesh to a welded one in standard units, and back."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import _checks, _progress
from graphtv._result import Result
from graphtv.graph import Graph
from graphtv.mesh._blend import denoise_by_normals
from graphtv.mesh._cloud import Cloud
from graphtv.mesh._geometry import along, own_frame
from graphtv.mesh._inputs import arrays_of, pinned_mask, with_vertices
from graphtv.mesh._noise import find_noise
from graphtv.mesh._safeguards import volume_offset
from graphtv.mesh._sharp import Denoiser
from graphtv.mesh._surface import Surface, weld
from graphtv.tv import _denoise as tv

Mesh = TypeVar("Mesh")

TOL = 3e-3
_POSITION_STRENGTH = 3.0  # times the noise
_LEAST_NOISE = 1e-6  # in edge lengths; below this the normals' float32 cannot tell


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
        As in `graphtv.denoise`. `callback` sees each of the DCTV solves; `tol` is for the last.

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
    solver = partial(tv.denoise, tol=_checks.check_positive(tol, "tol"), callback=callback)
    with _progress.display(progress):
        outcome = solve(vertices, faces, method, strength, held, pin_boundary, solver)
    return with_vertices(mesh, outcome.vertices)


def solve(
    vertices: NDArray,
    faces: NDArray,
    method: str,
    strength: float | str,
    pinned: NDArray[np.bool_],
    pin_boundary: bool,
    solver: Denoiser,
) -> Outcome:
    _checks.check_choice(method, "method", ("normals", "positions"))
    noise = _checks.check_strength(strength)
    if _checks.check_flag(pin_boundary, "pin_boundary") and not len(faces):
        raise ValueError("a point cloud has no boundary to pin; leave that option out")
    unchanged = Outcome(vertices.copy())

    patiently = partial(_progress.interruptibly, size=len(vertices) + len(faces))
    first = patiently(weld, vertices)
    triangles = first[faces]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    is_kept = np.zeros(len(vertices), bool)
    is_kept[triangles if len(faces) else first] = True
    if np.count_nonzero(is_kept) < 4:
        return unchanged
    node_of = np.cumsum(is_kept)[first] - 1
    is_used = is_kept[first]
    held = np.zeros(np.count_nonzero(is_kept), bool)
    held[node_of[pinned & is_used]] = True

    points = vertices[is_kept].astype(np.float64)
    origin, axes = own_frame(points)
    points = (points - origin) @ axes.T
    shape = (
        patiently(Surface, node_of[triangles], len(points))
        if len(faces)
        else patiently(Cloud, points)
    )
    spacing = patiently(shape.mean_edge_length, points)
    points /= spacing
    if isinstance(shape, Surface):
        held |= shape.on_rim & pin_boundary
    if noise is None:
        with _progress.stage("Measuring the noise"):
            if isinstance(shape, Surface):
                noise, is_clean = patiently(find_noise, shape, points)
                held |= is_clean
            else:
                noise = shape.noise(points)
    if noise < _LEAST_NOISE or held.all():
        return unchanged

    sharp_share = None
    if method == "positions":
        moved, result = _denoise_positions(shape, points, held, noise, solver)
    elif isinstance(shape, Surface):
        moved, sharp_share, result = denoise_by_normals(
            shape, points, held, noise, solver, strength == "auto"
        )
    else:
        moved, result = shape.denoise_by_normals(points, held, noise, solver)
    free = is_used & ~held[node_of]
    unchanged.vertices[free] += ((moved - points) @ (axes * spacing))[node_of[free]]
    return Outcome(unchanged.vertices, noise, result, sharp_share)


def _denoise_positions(
    shape: Surface | Cloud, points: NDArray, pinned: NDArray, noise: float, solver: Denoiser
) -> tuple[NDArray, Result]:
    held = pinned[:, None]
    bounds = np.where(held, points, -np.inf), np.where(held, points, np.inf)
    graph = Graph(shape.edges, n_nodes=len(points))
    result = solver(
        graph, points, _POSITION_STRENGTH * noise, bounds=bounds if held.any() else None
    )
    moves = result.x - points
    if isinstance(shape, Surface):  # a rim is pulled from one side only, and would creep inward
        rim = shape.on_rim
        moves[rim] = along(moves[rim], shape.vertex_normals(result.x)[rim])
        moves += volume_offset(shape, points, points + moves, ~pinned)
    return points + moves, result
