"""Planes and quadrics on overlapping patches of a point cloud, seen from each point.

A point takes a weighted mean of the patches that it lies in. A fit's weight falls steeply with its
estimated squared error, which is the noise that it keeps plus its bias. So a patch that spans a
crease counts for next to nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv._runtime import bare_kernel, row_sum
from graphtv.mesh._shapes._cloud import Cloud, nearest_with_distances
from graphtv.mesh._shapes._patches import PLANE, QUADRIC, QUARTIC, planes, polynomials
from graphtv.mesh._shapes._vectors import add_at, distances, unit, vector_at

SIZES = np.geomspace(12, 800, 6).round().astype(int)  # points in a patch
_POWER = 4  # A fit's weight falls as this power of its squared error.
_COVER = 7  # patches of each size on a point


class Fits(NamedTuple):
    """For each point, means over its patches."""

    moves: NDArray[np.float32]  # onto the plane, and onto the quadric
    weights: NDArray[np.float64]  # the sum of the planes' weights, and of the quadrics'
    normals: NDArray[np.float32]
    skews: NDArray[np.float32]  # the skewness of the heights above the quadric, times the normal
    residuals: NDArray[np.float32]  # the deviations from the plane, the quadric and the quartic
    radii: NDArray[np.float32]
    breadths: NDArray[np.float32]  # a patch's width over its length; 0 for collinear points


def fits_of(cloud: Cloud, points: NDArray, size: int, noise: NDArray | None) -> Fits:
    """Fit the `points`, choosing neighbours in the `cloud`, which may be a smoothed copy of them.

    If the size of the `noise` at each point is not yet known, each patch estimates its own.
    """
    reporting.report(f"patches of {size} points")
    count, size = len(points), min(size, len(points))
    centers = cloud.spread_out(count * _COVER // max(size, _COVER))
    patches = cloud.patches_at(centers, size)
    normals, _, extents = planes(cloud.points, patches)
    found = polynomials(points, patches, normals)
    radii = distances(cloud.points, patches[:, [0, -1]]) + 1e-9
    freedoms = np.maximum(size - np.array([PLANE, QUADRIC, QUARTIC]), 0)
    deviations = np.sqrt(found.squares / freedoms.clip(1)) + 1e-5 * radii[:, None]
    sizes = deviations[:, 1 + (size > QUARTIC)] if noise is None else noise[centers]
    errors = _squared_errors(found.squares, freedoms, sizes[:, None] ** 2, size)
    skews = (found.cubes / size / deviations[:, 1] ** 3)[:, None] * normals
    numbers = np.column_stack([deviations, radii, extents[:, 1] / extents[:, 2].clip(1e-30)])

    near, gaps = nearest_with_distances(cloud.points[centers], cloud.points, _COVER + 1)
    vectors, means = np.zeros((4, count, 3)), np.zeros((count, numbers.shape[1]))
    frames, weights = (points[patches[:, 0]], found.axes.reshape(-1, 3)), np.zeros((2, count))
    fits = found.coefficients, errors**-_POWER, skews, numbers
    _sum_fits(points, near, gaps, *frames, *fits, weights, vectors, means)
    vectors /= weights[[0, 1, 1, 1], :, None]
    moves, (normals, skews) = np.split(vectors.astype(np.float32), 2)
    *residuals, radii, breadths = (means.T / weights[1]).astype(np.float32, order="C")
    return Fits(moves, weights, unit(normals), skews, np.array(residuals), radii, breadths)


def _squared_errors(squares: NDArray, freedoms: NDArray, variances: NDArray, size: int) -> NDArray:
    """Of each patch's plane and quadric, at one point.

    Bias is what a quartic explains beyond chance, and what even it leaves beyond chance.
    """
    left = squares[:, 2:] - (freedoms[2] + 3 * (2 * size) ** 0.5) * variances
    explained = squares[:, :2] - squares[:, 2:] - (freedoms[:2] - freedoms[2]) * variances
    return ([PLANE, QUADRIC] * variances + (explained.clip(0) + left.clip(0)) / 2) / size


@bare_kernel
def _sum_fits(
    points: NDArray,
    near: NDArray,
    gaps: NDArray,
    origins: NDArray,
    axes: NDArray,
    coefficients: NDArray,
    trusts: NDArray,
    skews: NDArray,
    numbers: NDArray,
    weights: NDArray,
    vectors: NDArray,
    means: NDArray,
) -> None:
    """Add up weighted values. All but the move onto the plane take the quadric's weight."""
    for i in range(len(points)):
        for k in range(near.shape[1]):
            patch = near[i, k]
            offset, radius = vector_at(points, i) - vector_at(origins, patch), numbers[patch, 3]
            x = row_sum(offset * vector_at(axes, 3 * patch))
            y = row_sum(offset * vector_at(axes, 3 * patch + 1))
            normal, square = vector_at(axes, 3 * patch + 2), (gaps[i, k] / radius) ** 2
            # A fit is least sure at the rim of its patch. Beyond that it is only a last resort.
            nearness = max(1 - square, 0.0) ** 2 + 1e-16 / (1 + square) ** 8
            height, weight = row_sum(offset * normal), 0.0
            for fit in range(2):
                c = coefficients[patch, fit]
                move = c[0] + x * (c[1] + x * c[3] + y * c[4]) + y * (c[2] + y * c[5]) - height
                move = max(min(move, radius + abs(height)), -radius - abs(height))
                weight = nearness * trusts[patch, fit] + 1e-300
                add_at(vectors[fit], i, weight * move * normal)
                weights[fit, i] += weight
            side = row_sum(normal * vector_at(axes, 3 * near[i, 0] + 2))
            add_at(vectors[2], i, np.copysign(weight, side) * normal)
            add_at(vectors[3], i, weight * vector_at(skews, patch))
            for column in range(numbers.shape[1]):
                means[i, column] += weight * numbers[patch, column]
