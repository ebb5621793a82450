"""`disparity`: from two images to a labelling problem, and from its labels to a map."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv._base import checks, reporting
from graphtv._labeling import Partition, partition
from graphtv.graph import Graph, grid_graph, with_weights
from graphtv.stereo._costs import CAPS, Features, aggregate, contrasts, match
from graphtv.stereo._inputs import read_pair
from graphtv.stereo._occlusions import background, inconsistent
from graphtv.tv import AnisotropicTV, IsotropicTV, denoise, noise_level

DEFAULT_COSTS = ("absolute", "gradient", "census")
_STRENGTHS = {"lifted": 0.07, "partition": 0.05}
# For an image of unit range: the smoothing that reveals its edges, beyond what its noise needs;
# and the contrast that makes a jump in depth cheaper by a factor of e, down to `_LEAST_JUMP_COST`.
_GUIDE_STRENGTH, _EDGE_CONTRAST, _LEAST_JUMP_COST = 0.03, 0.06, 0.15
# An occluded pixel pays this for each step away from its background, up to `_GUESS_STEPS`.
_GUESS_COST, _GUESS_STEPS = 0.005, 3


class Options(NamedTuple):
    """As in `disparity`."""

    method: str
    cost: str | Sequence[str]
    smoothness: float
    occlusions: str
    tol: float
    max_iter: int = 2000
    callback: Callable[[Partition], Any] | None = None


class Depth(NamedTuple):
    disparities: NDArray[np.floating]
    occluded: NDArray[np.bool_]
    partition: Partition


def disparity(
    left: ArrayLike,
    right: ArrayLike,
    max_disparity: int,
    *,
    method: Literal["lifted", "partition"] = "lifted",
    cost: str | Sequence[str] = DEFAULT_COSTS,
    smoothness: float = 1.0,
    occlusions: Literal["fill", "mark", "ignore"] = "fill",
    tol: float = 0.25,
    max_iter: int = 2000,
    callback: Callable[[Partition], Any] | None = None,
    progress: bool = False,
) -> NDArray[np.floating]:
    """Find how far to the left each pixel of the left image lies in the right one.

    Matching costs are pooled over regions of like colour, and then traded against jumps in
    disparity, which are cheaper at the image's edges. It takes seconds where a semi-global
    matcher takes hundredths, and about 32 bytes for each pixel and disparity.

    Parameters
    ----------
    left, right : array_like, shape (rows, columns) or (rows, columns, channels)
        A rectified pair, both in the same units, whatever those are.
    max_disparity : int
        The largest shift to try, in pixels. The smallest is 0.
    method : {"lifted", "partition"}
        "lifted" charges a jump in proportion to its size, and solves that problem itself.
        "partition" charges all jumps alike, and solves a convex relaxation. See
        `graphtv.partition`.
    cost : {"absolute", "squared", "gradient", "census"}, or several of them
        Differences of colour, their squares, differences of gradient, or the 5×5 census
        transform. Each is truncated, and they are averaged. The last two tolerate a difference
        in exposure.
    smoothness : float
        Scales the price of a jump. At 0 each pixel takes its best match.
    occlusions : {"fill", "mark", "ignore"}
        A pixel is occluded if its best match does not match it in return. "fill" continues the
        background there, "mark" leaves NaN, and "ignore" skips the check.
    tol, max_iter, callback, progress
        As in `graphtv.partition`. The map settles long before the gap closes, so `tol` is loose.

    Returns
    -------
    ndarray, shape (rows, columns)
        Whole numbers: ``left[i, j]`` shows what ``right[i, j - d[i, j]]`` does. It is float32 if
        both images are, and otherwise float64.

    See Also
    --------
    graphtv.partition : The labelling, with its gap.

    References
    ----------
    Pustelnik and Condat, "Proximity operator of a sum of functions; application to depth map
    estimation", 2017.

    Chambolle and Pock, "A remark on accelerated block coordinate descent for computing the
    proximity operators of a sum of convex functions", 2015. <https://doi.org/10.5802/smai-jcm.3>

    Gastal and Oliveira, "Domain transform for edge-aware image and video processing", 2011.
    <https://doi.org/10.1145/2010324.1964964>

    Examples
    --------
    >>> import numpy as np
    >>> import graphtv as gt
    >>> scene = np.random.default_rng(0).random((20, 43))
    >>> np.unique(gt.stereo.disparity(scene[:, :40], scene[:, 3:], 8))
    array([3.])
    """
    options = Options(method, cost, smoothness, occlusions, tol, max_iter, callback)
    with reporting.display(progress):
        depth = solve(left, right, max_disparity, options)
    return depth.disparities


def solve(left: ArrayLike, right: ArrayLike, max_disparity: int, options: Options) -> Depth:
    method, cost, smoothness, occlusions, tol, max_iter, callback = options
    checks.check_choice(method, "method", _STRENGTHS)
    checks.check_choice(occlusions, "occlusions", ("fill", "mark", "ignore"))
    listed = cost if isinstance(cost, list | tuple) and cost else [cost]
    names = [checks.check_choice(name, "cost", CAPS) for name in listed]
    smoothness = checks.check_positive(smoothness, "smoothness", allow_zero=True)
    max_disparity = checks.check_integer(max_disparity, "max_disparity")
    left, right = read_pair(left, right, max_disparity)

    grid = grid_graph(left.shape[:2])
    with reporting.stage("Matching"):
        own, other = _views(grid, left, right)
        volume = np.empty((*left.shape[:2], max_disparity + 1), np.float32)
        occluded = _fill_volume(volume, own, other, names, occlusions != "ignore")
    changes = np.concatenate([change.ravel() for change in own.changes])
    costs = np.maximum(np.exp(-changes / _EDGE_CONTRAST), _LEAST_JUMP_COST)
    ordered = method == "lifted"
    result = partition(
        with_weights(grid, costs**2),
        volume,
        smoothness * _STRENGTHS[method],
        ordered=ordered,
        penalty=AnisotropicTV() if ordered else IsotropicTV("out"),
        tol=tol,
        max_iter=max_iter,
        callback=callback,
    )
    disparities = result.labels.astype(np.result_type(left, right))
    if occlusions == "mark":
        disparities[occluded] = np.nan
    return Depth(disparities, occluded, result)


class _View(NamedTuple):
    features: Features
    changes: list[NDArray]

    def mirrored(self) -> "_View":
        return _View(self.features.mirrored(), [change[:, ::-1] for change in self.changes])


def _views(grid: Graph, left: NDArray, right: NDArray) -> list[_View]:
    """Bring both images to a unit range, and denoise them as far as they need."""
    low, high = np.percentile(left[::2, ::2], [0.5, 99.5])
    scale = (high - low) or np.ptp(left) or 1.0
    images = [np.atleast_3d((image - low) / scale).astype(np.float32) for image in (left, right)]
    noise = 0.0
    if grid.n_edges:
        noise = noise_level(grid, images[0], np.random.default_rng(0))
    strength, views = _GUIDE_STRENGTH + 1.5 * noise, []
    for image in images:
        guide = denoise(grid, image, strength, penalty=IsotropicTV("out"), tol=0.01).x
        # Matching needs the fine texture, so only noisy images lean far towards their guides.
        blend = image + (guide - image) * np.float32(noise / (noise + _GUIDE_STRENGTH))
        views.append(_View(Features.of(blend), contrasts(guide)))
    return views


def _fill_volume(
    volume: NDArray, own: _View, other: _View, names: list[str], cross_checks: bool
) -> NDArray[np.bool_]:
    """Compute the left view's costs, and return where they were replaced by a guess."""

    def best_matches(first: _View, second: _View) -> NDArray:
        match(first.features, second.features, names, volume)
        aggregate(volume, first.changes)
        return volume.argmin(axis=2)

    if not cross_checks:
        return np.zeros(best_matches(own, other).shape, bool)
    # In a mirror, the right view is a left one.
    returning = best_matches(other.mirrored(), own.mirrored())[:, ::-1]
    best = best_matches(own, other)
    occluded, labels = inconsistent(best, returning), np.arange(volume.shape[2])
    guesses = _GUESS_COST * np.minimum(np.abs(labels - labels[:, None]), _GUESS_STEPS)
    volume[occluded] = guesses.astype(np.float32)[
        background(best, occluded)[occluded].clip(0, labels[-1])
    ]
    return occluded
