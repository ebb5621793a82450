"""From arrays to a welded shape in standard units; through the measurement and the filter; back."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from graphtv import _progress
from graphtv._result import Result
from graphtv._rows import first_equal_row
from graphtv._runtime import alongside
from graphtv.mesh._filters._blend import denoise_by_normals
from graphtv.mesh._filters._cloud import denoise_cloud, onto_surface
from graphtv.mesh._filters._positions import denoise_cloud_positions, denoise_mesh_positions
from graphtv.mesh._noise import (
    Measurement,
    Noise,
    lonely_points,
    measure_cloud,
    measure_mesh,
)
from graphtv.mesh._options import Options
from graphtv.mesh._report import Report, unchanged
from graphtv.mesh._shapes._cloud import Cloud
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._triangles import own_frame
from graphtv.mesh._shapes._vectors import dot
from graphtv.tv import prepare_rounds

_LEAST_NOISE = 1e-6  # in edge lengths; below this the normals' float32 cannot tell
_MOST_EXTENT = 1e120  # squares of coordinates must fit in float64
_FEWEST_MEASURED = 24


def solve(vertices: NDArray, faces: NDArray, pinned: NDArray[np.bool_], options: Options) -> Report:
    """The report's values are the new vertices. The caller applies `max_move`, and sets `moves`."""
    if options.amount == 0 or options.max_move == 0:
        return unchanged(vertices, f"{'max_move' if options.amount else 'amount'} is 0")
    patiently: Callable = partial(_progress.interruptibly, size=len(vertices) + len(faces))
    first = patiently(first_equal_row, vertices).astype(np.int32)
    if len(faces):
        surface = patiently(Surface, _triangles(first, faces), len(first))
        sources = surface.sources
    else:
        sources = np.flatnonzero((first == np.arange(len(first))) & ~np.isnan(vertices).any(axis=1))
    if len(sources) < 4:
        return unchanged(vertices, "fewer than four points make no surface")
    node_of = np.full(len(vertices), -1)
    node_of[sources] = np.arange(len(sources))
    node_of = node_of[first]
    is_used = node_of >= 0
    held = np.zeros(len(sources), bool)
    held[node_of[pinned & is_used]] = True
    if options.pin_boundary:
        held |= surface.on_rim

    points = vertices.take(sources, axis=0).astype(np.float64, copy=False)
    if not 1 / _MOST_EXTENT < (extent := float(np.abs(points).max())) < _MOST_EXTENT:
        raise ValueError(f"the largest coordinate is {extent:.2g}; rescale the vertices towards 1")
    if held.all():
        return unchanged(vertices, "every vertex is pinned")
    if options.size is not None and options.size < _LEAST_NOISE:
        return unchanged(vertices, f"strength is {options.size:g}")
    origin, axes = own_frame(points)
    points = dot((points - origin)[:, None], axes)
    if len(faces):
        spacing = patiently(surface.mean_edge_length, points)
        points /= spacing
        report = _solve_mesh(surface, points, axes.T, held, options)
    else:
        cloud = patiently(Cloud, points)
        is_lonely = patiently(lonely_points, cloud) & ~held
        cloud = patiently(cloud.without, is_lonely)
        spacing = cloud.spacings.mean()
        points /= spacing
        cloud = Cloud(points[~is_lonely], cloud.patches)
        report = _solve_cloud(cloud, points, is_lonely, axes.T, held, options)

    answer, distrusted = vertices.copy(), np.zeros(len(vertices), bool)
    moves = report.values - points
    moved = np.flatnonzero(is_used & (~held & (dot(moves, moves) > 0))[node_of])
    moves = np.einsum("ij,jk", moves, axes * spacing).take(node_of[moved], axis=0)
    answer[moved] = vertices.take(moved, axis=0) + moves
    distrusted[is_used] = report.distrusted[node_of[is_used]]
    local_noise = np.where(is_used, spacing * report.local_noise[node_of], 0.0)
    return replace(report, values=answer, distrusted=distrusted, local_noise=local_noise)


def _solve_mesh(
    surface: Surface, points: NDArray, file_axes: NDArray, held: NDArray, options: Options
) -> Report:
    with (
        _progress.stage("Measuring the noise"),
        alongside(_prepare, surface, options.method, size=len(surface.faces)),
    ):
        arguments = surface, points, file_axes, ~held, options.kind, options.size
        found = _progress.interruptibly(measure_mesh, *arguments, size=len(surface.faces))
    noise, held = found.noise, held | found.is_clean
    moved = points if found.mended is None else found.mended
    result = sharp_share = None
    if noise.size >= _LEAST_NOISE:
        stretch = found.to_voxels
        if stretch is not None:
            stretch = stretch / surface.mean_edge_length(moved @ stretch)
            moved = moved @ stretch
        if options.method == "positions":
            moved, result = denoise_mesh_positions(surface, moved, held, noise, options.accuracy)
        else:
            moved, sharp_share, result = denoise_by_normals(
                surface, moved, held, noise, options.accuracy, options.size is None
            )
        if stretch is not None:
            moved = moved @ np.linalg.inv(stretch)
        moved[held] = points[held]
    if not options.robust and noise.kind != "impulsive":
        moved = np.where(found.is_outlier[:, None], points, moved)
    local_noise = np.full(len(points), noise.size)
    report = _report(moved, found, result, held)
    return replace(report, sharp_share=sharp_share, local_noise=local_noise)


def _solve_cloud(
    cloud: Cloud,
    points: NDArray,
    is_lonely: NDArray[np.bool_],
    file_axes: NDArray,
    held: NDArray,
    options: Options,
) -> Report:
    """The `cloud` holds all the `points` but the lonely ones."""
    with _progress.stage("Measuring the noise"):
        arguments = cloud, file_axes, ~held[~is_lonely], options.kind, options.size
        found = _progress.interruptibly(measure_cloud, *arguments, size=len(points))
    is_stray = is_lonely.copy()
    is_stray[~is_lonely] = found.is_outlier
    cloud, pinned = cloud.without(found.is_outlier), held[~is_stray]
    moved, result = points.copy(), None
    if found.noise.size >= _LEAST_NOISE and not pinned.all():
        denoise = denoise_cloud_positions if options.method == "positions" else denoise_cloud
        moved[~is_stray], result = denoise(cloud, pinned, found.noise, options.accuracy)
    if options.robust and is_stray.any():
        moved[is_stray] = onto_surface(points[is_stray], Cloud(moved[~is_stray], cloud.patches))
    report = _report(moved, found._replace(is_outlier=is_stray), result, held)
    return replace(report, local_noise=np.full(len(points), found.noise.size))


def _report(points: NDArray, found: Measurement, result: Result | None, held: NDArray) -> Report:
    report = partial(Report, values=points, distrusted=found.is_outlier)
    if result is not None:
        gap, advice = result.gap or 0.0, found.advice
        return report(noise=found.noise, gap=gap, converged=result.converged, advice=advice)
    advice = found.advice or (
        "there are too few free points to measure noise on"
        if np.count_nonzero(~held) < _FEWEST_MEASURED
        else "the roughness is faint and uneven, as a shape's own detail is"
    )
    if "noise=" not in advice:
        advice += '; noise="correlated" or strength=0.1 smooths it all the same'
    return report(noise=Noise(), advice=advice)


def _prepare(surface: Surface, method: str) -> None:
    if method == "normals":
        prepare_rounds(surface.face_graph)


def _triangles(first: NDArray[np.int32], faces: NDArray) -> NDArray[np.int32]:
    """The welded faces, less those that collapse."""
    welded = first.take(faces)
    a, b, c = welded.T
    return welded.compress((a != b) & (b != c) & (c != a), axis=0)
