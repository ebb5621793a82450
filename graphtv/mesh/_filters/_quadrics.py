"""The smooth estimate of a point cloud: planes and quadrics on overlapping patches of many sizes.

Each patch proposes a position for its points, and counts by its estimated error. So large patches
prevail where the surface is plain, and those that span a crease count for little. The constants
were fitted on the clouds of benchmarks/damage.py.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv import _progress
from graphtv.mesh._shapes._cloud import Cloud
from graphtv.mesh._shapes._patches import PLANE, QUADRIC, QUARTIC, is_sheet, planes, polynomials

_SIZES = 24, 48, 96, 192, 384, 768
_COVER = 7  # patches of each size on a point
_CHUNK = 250_000  # points of patches at a time
_CURVED = 9  # the squares, in units of the noise, that a quadric must explain beyond a plane
_POWER = 4  # a patch's weight falls as this power of its squared error


class Smooth(NamedTuple):
    moves: NDArray
    freedoms: NDArray  # how far each point follows its own noise, from 0 to 1


def smooth_estimate(cloud: Cloud, noise: float) -> Smooth:
    count = len(cloud.points)
    # For each point, the weighted sums of 1, of the freedoms and of the three moves.
    sums, least = np.zeros((5, count)), np.inf
    sums[:2] = 1e-3  # which leaves alone a point that no patch suits
    for size in [size for size in _SIZES if 2 * size <= count]:
        _progress.report(f"patches of {size} points")
        centers = cloud.spread_out(count * _COVER // size)
        chunks = np.array_split(centers, len(centers) * size // _CHUNK + 1)
        errors = np.concatenate([_propose(cloud, chunk, size, noise, sums) for chunk in chunks])
        best = np.quantile(errors, 0.1, method="lower")
        if best > least:  # larger patches would suit still fewer places
            break
        least = best
    return Smooth((sums[2:] / sums[0]).T, sums[1] / sums[0])


def _propose(cloud: Cloud, centers: NDArray, size: int, noise: float, sums: NDArray) -> NDArray:
    """Add to the `sums`, and return each patch's squared error a point, in units of the noise."""
    patches = cloud.patches_at(centers, size)
    normals, _, extents = planes(cloud.points, patches)
    fits = polynomials(cloud.points, patches, normals, heights=True)
    plane, quadric, quartic = fits.squares / noise**2
    is_curved = plane - quadric > _CURVED
    terms = np.where(is_curved, QUADRIC, PLANE)
    # Bias is what a quartic explains beyond chance, and what even it leaves beyond chance.
    bias = (np.where(is_curved, quadric, plane) - quartic - (QUARTIC - terms)).clip(0)
    bias += (quartic - 1.2 * (size - QUARTIC) - 2 * (2 * size) ** 0.5).clip(0)
    errors = np.where(is_sheet(extents, thickest=0.5), (terms + bias / 2) / size, np.inf)
    # A fit is least sure at the rim of its patch, whose points come last.
    weights = errors[:, None] ** -_POWER * (1.02 - np.arange(size) / size) ** 2
    moves = -weights * np.where(is_curved[:, None], fits.heights[1], fits.heights[0])
    shares = weights, weights * (terms / size)[:, None], *(moves * n[:, None] for n in normals.T)
    members = patches.ravel().astype(np.intp)
    for total, share in zip(sums, shares, strict=True):
        np.add.at(total, members, share.ravel())
    return errors
