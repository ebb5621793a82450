"""A scene is solved one surface at a time: a part, or several that meet along seams."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from graphtv.io.mesh import Parts, first_linked, moved_by
from graphtv.mesh._options import Options
from graphtv.mesh._report import Report
from graphtv.mesh._solve import solve


def solve_scene(
    vertices: NDArray, faces: NDArray, parts: Parts | None, pinned: NDArray, options: Options
) -> tuple[Report, list[Report]]:
    """A report on the whole, whose values are the new vertices, and one on each surface.

    Each surface has its own scale and noise. The largest that had noise speaks for all.
    """
    if parts is None:
        report = solve(vertices, faces, pinned, options)
        return report, [report]
    leaders, is_fixed = parts.seams
    pinned = pinned | is_fixed
    first = first_linked(parts.labels, parts.labels[leaders], len(parts.placements))
    names, surfaces = np.unique(first[parts.labels], return_inverse=True)
    answer, distrusted, reports = vertices.copy(), np.zeros(len(vertices), bool), []
    for inside, own_faces in parts.split(surfaces, len(names)):
        members, labels = np.unique(parts.labels[inside], return_inverse=True)
        matrices = _to_common_frame(parts.matrices[members], int(np.bincount(labels).argmax()))
        points = vertices[inside]
        if len(members) > 1:
            points = moved_by(matrices[labels], points)[inside.searchsorted(leaders[inside])]
            is_mirrored = (np.linalg.det(matrices) < 0)[labels[own_faces[:, :1]]]
            own_faces = np.where(is_mirrored, own_faces[:, ::-1], own_faces)
        is_cloud_among_meshes = len(faces) and not len(own_faces)
        own = options._replace(pin_boundary=False) if is_cloud_among_meshes else options
        reports.append(report := solve(points, own_faces, pinned[inside], own))
        distrusted[inside] = report.distrusted
        if len(members) > 1:
            moves, back = report.values - points, np.linalg.inv(matrices)[:, :3, :3]
            moved = np.flatnonzero((np.abs(moves) > 0).any(axis=1))
            answer[inside[moved]] += np.einsum("nij,nj->ni", back[labels[moved]], moves[moved])
        else:
            answer[inside] = report.values
    largest = max(reports, key=lambda report: (report.strength > 0, len(report.distrusted)))
    gap, converged = max(r.gap for r in reports), all(r.converged for r in reports)
    whole = replace(largest, values=answer, distrusted=distrusted, gap=gap, converged=converged)
    return whole, reports


def _to_common_frame(matrices: NDArray, largest: int) -> NDArray:
    """Into the world's shape, but the largest part's axes, along which a scanner's steps lie."""
    frame = matrices[largest]
    is_same = (matrices == frame).all(axis=(1, 2), keepdims=True)
    stretches = np.linalg.svd(frame[:3, :3], compute_uv=False)
    if is_same.all() or np.isclose(stretches[0], stretches[2], rtol=1e-5, atol=0):
        return np.where(is_same, np.eye(4), np.linalg.solve(frame, matrices))
    return matrices
