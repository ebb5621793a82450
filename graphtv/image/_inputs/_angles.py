"""Pixels that are angles, such as phases or hues. They are denoised as points on a circle."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.graph.patches import fill_from_nearest

_USUAL_PERIODS = 2 * math.pi, math.pi, 360, 180, 256, 1


class Circle(NamedTuple):
    """Its circumference is the period, so that small distances keep the pixels' units."""

    period: float
    start: float | None  # of the turn in which all the angles lie, if there is one

    @classmethod
    def around(cls, sample: NDArray, period: float) -> "Circle":
        low, high = np.fmin.reduce(sample, None), np.fmax.reduce(sample, None)
        # Whole numbers will be rounded, and must not reach the end of the turn.
        margin = 0.5 * bool(period > 2 * math.pi and not np.nansum(sample % 1))
        for start in 0, -period / 2:
            if start <= low + 1e-6 * period and high - 1e-6 * period <= start + period:
                return cls(period, start - margin)
        return cls(period, None)

    def points(self, angles: NDArray) -> NDArray[np.float64]:
        """With twice the channels: first the cosines, and then the sines."""
        radius = self.period / (2 * math.pi)
        turns = angles.astype(np.float64) / radius
        return radius * np.concatenate([np.cos(turns), np.sin(turns)], axis=-1)

    def angles(self, points: NDArray, given: NDArray) -> NDArray[np.float64]:
        """In the turn of the `given` angles; or if they span more, within half a turn of each."""
        cosines, sines = np.split(points, 2, axis=-1)
        angles = np.arctan2(sines, cosines) * self.period / (2 * math.pi)
        start = fill_from_nearest(given) - self.period / 2 if self.start is None else self.start
        return start + (angles - start) % self.period


def period_if_wrapped(crops: NDArray) -> float | None:
    """The full turn, if channel-last crops fill their range, and jump by all of it but not half."""
    low, span = (
        np.fmin.reduce(crops, None),
        np.fmax.reduce(crops, None) - np.fmin.reduce(crops, None),
    )
    if not span > 0:
        return None
    shares = (crops - low) / span
    steps = np.abs(np.hstack([np.diff(shares, axis=a).ravel() for a in range(1, crops.ndim - 1)]))
    _, _, halves, _, wraps = np.histogram(steps[steps >= 0], 5, (0, 1))[0]
    if wraps < 2 * halves + max(0.002 * len(steps), 10) or np.mean(abs(shares - 0.5) < 0.25) < 0.2:
        return None
    usual = (period for period in _USUAL_PERIODS if 0.95 * period < span < 1.001 * period)
    return round(float(next(usual, span)), 5)
