"""The smooth estimates: low-pass filters of several widths.

Each has the gain ``1 / (1 + (λ * sqrt(steps / 3))**order)`` on the averaging Laplacian. It cuts
off where Taubin's filter does after so many steps, but is flatter below that, so curves keep their
shape.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebinterpolate
from numpy.typing import NDArray
from scipy import sparse

from graphtv._risk import random_signs, risk, trace
from graphtv._runtime import bare_kernel, load_row, store_row
from graphtv.mesh._noise import Noise
from graphtv.mesh._shapes._surface import Surface
from graphtv.mesh._shapes._vectors import along, dot
from graphtv.operators import chebyshev_sums

STEPS = np.array([0, 1.2, 4, 10, 25, 70, 200, 600, 1800])
# A surface that bears 200 steps of white noise has little fine detail, and suits a steeper filter.
# Only correlated noise needs the widest, and its gentle slope keeps terraces from ringing.
_ORDERS = [3, 3, 3, 3, 3, 3, 4, 3, 2]
_RELAXATION = 160  # steps, for a jitter of one edge length
_SLIDE_PRICE = 4  # of a degree of freedom: Mallows' 2, in each of two dimensions


class SmoothEstimates:
    """A ladder of filtered copies of the points, from no smoothing to the widest."""

    def __init__(
        self,
        surface: Surface,
        averaging: sparse.csr_array,
        points: NDArray,
        pinned: NDArray[np.bool_],
        noise: Noise,
    ) -> None:
        self._surface, self._points, self._free = surface, points, ~pinned
        self.steps = STEPS if noise.correlated else STEPS[:-1]
        # Filtering random signs beside the points measures each filter's degrees of freedom.
        signs = random_signs(np.random.default_rng(0), len(points)).astype(np.float32)
        # Only what is taken away is approximated, so large coordinates lose nothing.
        rough = _laplacian(averaging, np.column_stack([points, signs]))
        self._rough = _laplacian(averaging, rough)
        series = [*map(_series, self.steps, _ORDERS)]
        self._removed = chebyshev_sums(averaging, self._rough, series)
        self._rough_gain = float(np.sqrt(np.mean(self._rough[self._free, 3] ** 2))) or 1.0
        # The share of the noise's variance that each filter keeps: of white noise, and of this.
        self.white_freedoms = self.freedoms = self._freedoms(signs, signs)
        if noise.correlated:
            blurred = surface.regional_mean(signs, 4 * noise.width**2)
            blurred *= noise.correlated**2 / np.mean(blurred * signs)
            self.freedoms = self._freedoms(signs, noise.white**2 * signs + blurred)

    def at(self, steps: float) -> NDArray:
        """The points after any number of steps, from 0 to the most."""
        return self._points - self._removed_by(steps)

    def mixed(self, shares: NDArray) -> NDArray:
        """The points, each with its own shares of the filters."""
        return self._points - np.einsum("ki,kij->ij", shares, self._removed)[:, :3]

    def split(self, normals: NDArray) -> tuple[NDArray, NDArray]:
        """For each filter, the moves along the normals, and the summed squares of those across."""
        heights, slides = np.empty(self._removed.shape[:2], np.float32), np.empty(len(self.steps))
        _split_moves(self._removed, normals, heights, slides)
        return heights, slides

    def roughness(self, normals: NDArray) -> NDArray:
        """The squared finest detail along each normal, scaled to be the variance of white noise."""
        return (dot(self._rough[:, :3], normals) / self._rough_gain) ** 2

    def relaxed(self, noise: float, normals: NDArray, squares: NDArray) -> NDArray:
        """The points, moved within the surface just enough to undo the noise in that direction.

        Such moves mend folded triangles, but they also blur texture and shape, so they are made
        only as far as the mesh looks jittered. Rims stay where they are. `squares` is from `split`.
        """
        slides = self._rough[:, :3] - along(self._rough[:, :3], normals)
        # The lower quartile of a chi-squared variable with two degrees of freedom is 0.575.
        jitter = np.quantile(dot(slides, slides)[self._free], 0.25) / (0.575 * self._rough_gain**2)
        jitter = min(jitter, noise**2)
        # A regular mesh bears much more than that: its estimated risk says how much.
        slid = squares / np.count_nonzero(self._free)
        risks = risk(slid, jitter * self.white_freedoms, _SLIDE_PRICE)
        removed = self._removed_by(max(_RELAXATION * jitter**0.75, STEPS[risks.argmin()]))
        return self._points - (removed - along(removed, normals)) * ~self._surface.on_rim[:, None]

    def _freedoms(self, signs: NDArray, covaried: NDArray) -> NDArray:
        """`covaried` is the noise's covariance times the signs. A pinned vertex loses nothing."""
        lost = trace(covaried, self._removed[..., 3], axis=1)
        return (1 - lost / trace(covaried, signs * self._free)).astype(np.float32)

    def _removed_by(self, steps: float) -> NDArray:
        place = float(np.interp(steps, self.steps, np.arange(len(self.steps))))
        rung = min(int(place), len(self.steps) - 2)
        before, after = self._removed[rung : rung + 2]
        return (before + (place - rung) * (after - before))[:, :3]


def _laplacian(averaging: sparse.csr_array, values: NDArray) -> NDArray[np.float32]:
    """Each row less the mean of its neighbours. Subtracting first loses nothing to float32."""
    differences = np.empty(values.shape, np.float32)
    rows = averaging.indptr, averaging.indices, averaging.data
    _set_differences(*rows, values.astype(np.float64, copy=False), differences)
    return differences


@bare_kernel
def _set_differences(
    starts: NDArray, neighbors: NDArray, shares: NDArray, values: NDArray, differences: NDArray
) -> None:
    for row in range(len(values)):
        own, total = load_row(values, row, 4), 0 * load_row(values, row, 4)
        for k in range(starts[row], starts[row + 1]):
            total += shares[k] * (own - load_row(values, neighbors[k], 4))
        store_row(differences, row, total)


@bare_kernel
def _split_moves(removed: NDArray, normals: NDArray, heights: NDArray, slides: NDArray) -> None:
    for rung in range(len(removed)):
        total = 0.0
        for i in range(len(normals)):
            move, normal = removed[rung, i], normals[i]
            height = move[0] * normal[0] + move[1] * normal[1] + move[2] * normal[2]
            total += move[0] * move[0] + move[1] * move[1] + move[2] * move[2] - height * height
            heights[rung, i] = -height
        slides[rung] = total


def _series(steps: float, order: int) -> NDArray:
    """One less the gain, over λ², as a Chebyshev series in the averaging matrix ``1 - λ``."""

    def removed(eigenvalue: NDArray) -> NDArray:
        frequency = 1 - eigenvalue
        power = (frequency * (steps / 3) ** 0.5) ** order
        return power / (1 + power) / frequency**2

    return chebinterpolate(removed, round(4 + 8 * steps**0.25))
