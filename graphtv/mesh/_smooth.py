"""The smooth estimates: low-pass filters of several widths.

Each has the gain ``1 / (1 + (λ * sqrt(steps / 3))**order)`` on the averaging Laplacian. It cuts
off where Taubin's filter does after so many steps, but is flatter below that, so curves keep their
shape.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._geometry import along, dot
from graphtv.mesh._surface import Surface
from graphtv.operators._chebyshev import chebyshev_series, chebyshev_sums

STEPS = np.array([0, 1.2, 4, 10, 25, 70, 200])
_ORDERS = [3, 3, 3, 3, 3, 3, 4]  # a surface that bears the widest filter has little fine detail
_RELAXATION = 160  # steps, for a jitter of one edge length
# Mallows' price for two dimensions is 4. The jitter's estimate runs low, and normals ask for more.
_SLIDE_PRICE = 10


class SmoothEstimates:
    """A ladder of filtered copies of the points, from no smoothing to the widest."""

    def __init__(self, surface: Surface, points: NDArray, pinned: NDArray[np.bool_]) -> None:
        self._surface, self._points, self._pinned = surface, points, pinned
        averaging = surface.averaging_along_rims(pinned)
        # Filtering random signs beside the points measures each filter's degrees of freedom.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(points))
        rough = np.column_stack([points, signs])
        for _ in range(2):
            rough = rough - averaging @ rough
        # Only what is taken away is approximated, so large coordinates lose nothing.
        self._rough = rough.astype(np.float32)
        removed = chebyshev_sums(
            averaging.astype(np.float32), self._rough, [*map(_series, STEPS, _ORDERS)]
        )
        self._moves = [-part[:, :3] for part in removed]
        free = ~pinned
        self._rough_gain = float(np.sqrt(np.mean(rough[free, 3] ** 2))) or 1.0
        lost = [np.mean(signs[free] * part[free, 3]) for part in removed]
        self.freedoms = 1 - np.array(lost, np.float32)

    def at(self, steps: float) -> NDArray:
        """The points after any number of steps, from 0 to the most."""
        place = float(np.interp(steps, STEPS, np.arange(len(STEPS))))
        rung = min(int(place), len(STEPS) - 2)
        before, after = self._moves[rung : rung + 2]
        return self._points + (before + (place - rung) * (after - before))

    def heights(self, normals: NDArray) -> NDArray:
        """How far each point moves along its normal: a column for each filter."""
        normals = normals.astype(np.float32)
        return np.column_stack([dot(move, normals) for move in self._moves])

    def roughness(self, normals: NDArray) -> NDArray:
        """The squared finest detail along each normal, scaled to be the variance of white noise."""
        return (dot(self._rough[:, :3], normals) / self._rough_gain) ** 2

    def relaxed(self, noise: float, normals: NDArray) -> NDArray:
        """The points, moved within the surface just enough to undo the noise in that direction.

        Such moves mend folded triangles, but they also blur texture and shape, so they are made
        only as far as the mesh looks jittered. Rims stay where they are.
        """
        slides = self._rough[:, :3] - along(self._rough[:, :3], normals)
        # The lower quartile of a chi-squared variable with two degrees of freedom is 0.575.
        jitter = np.quantile(dot(slides, slides)[~self._pinned], 0.25) / (
            0.575 * self._rough_gain**2
        )
        jitter = min(jitter, noise**2)
        # A regular mesh bears much more than that: its estimated risk says how much.
        squares = [np.sum(dot(move, move) - dot(move, normals) ** 2) for move in self._moves]
        risks = (
            np.divide(squares, np.count_nonzero(~self._pinned))
            + _SLIDE_PRICE * jitter * self.freedoms
        )
        moves = self.at(max(_RELAXATION * jitter**0.75, STEPS[risks.argmin()])) - self._points
        return self._points + (moves - along(moves, normals)) * ~self._surface.on_rim[:, None]


def _series(steps: float, order: int) -> NDArray:
    """One less the gain, over λ², as a Chebyshev series in the averaging matrix ``1 - λ``."""

    def removed(eigenvalue: NDArray) -> NDArray:
        frequency = 1 - eigenvalue
        power = (frequency * (steps / 3) ** 0.5) ** order
        return power / (1 + power) / frequency**2

    return chebyshev_series(removed, round(4 + 8 * steps**0.25))
