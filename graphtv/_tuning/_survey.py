"""What a signal's readings say of their noise, each against its neighbours.

A reading is a *spike* if it is far from all its neighbours, and lies on a *contour* if they are far
from each other. Far means by the noise around it, which is read from each node's distance to its
most alike neighbour: contours leave that alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._tuning._neighbors import Neighbors
from graphtv._tuning._risk import Readings
from graphtv.graph import Graph, close_gaps

# These were set on simulated counts, shares, rounding and Student's t, against Gaussian noise on
# the same fields and on photographs.
_SPIKE = 3.5  # times the local noise, from the mean of the neighbours
_CONTOUR = 1.8  # times the local noise, among the neighbours
_TIED = 0.2  # the share of edges with equal ends, from which medians mislead
# Noise differs as much two edges apart as one, and shape or texture twice as much. Each sign of
# other noise counts only under such a ratio.
_GROWTH_OF_NOISE, _GROWTH_OF_COUNTS, _GROWTH_OF_TIES = 1.12, 1.25, 1.5
_SPIKE_ENERGY = 0.08  # as a share of the other readings' noise
_QUARTILE = 0.6745  # of the standard normal distribution


class Survey(NamedTuple):
    """Arrays are shaped like the readings."""

    is_gaussian: bool  # no sign of ties, heavy tails, or the variance of counts
    deviation: float  # of a typical reading, without spikes and contours
    expected: NDArray[np.float64]  # the mean of the neighbours
    is_contour: NDArray[np.bool_]
    is_spike: NDArray[np.bool_]


def survey(graph: Graph, readings: Readings) -> Survey:
    rng = np.random.default_rng(0)
    values, confidence = readings.values.astype(np.float64), readings.weights
    expected, is_contour, is_spike = values.copy(), *np.zeros((2, *values.shape), bool)
    votes, squares = [], []
    for c, (row, trust) in enumerate(zip(values, confidence, strict=True)):
        read = trust > 0
        if not read.any():
            continue
        near = Neighbors(graph if read.all() else close_gaps(graph, read), trust[read])
        if near.is_linked.any():
            found = _survey_channel(near, row[read], rng)
            expected[c, read], is_contour[c, read], is_spike[c, read] = found[2:]
            votes.append(found.is_gaussian)
            squares.append(found.deviation**2)
    deviation = float(np.sqrt(np.mean(squares or 0)))
    return Survey(2 * sum(votes) >= len(votes), deviation, expected, is_contour, is_spike)


def _survey_channel(near: Neighbors, readings: NDArray, rng: np.random.Generator) -> Survey:
    x = readings - readings.min()
    rises, loneliness, expected = near.rises(x), near.loneliness(x), near.mean(x)
    noise, residuals = near.noise_from(loneliness, rng), near.residuals(x, expected)
    is_lone = (residuals > _SPIKE * noise) & (loneliness > residuals / 3)
    scatter = near.scatter(np.where(is_lone, expected, x))
    # A few nodes of a contour have all their neighbours across it.
    heights = scatter * (scatter > _CONTOUR * noise)
    is_stray = is_lone & (residuals * near.mean(heights > 0) < 3 * near.mean(heights))
    is_lone &= ~is_stray
    has_spikes = is_lone.sum() > 2 + 0.01 * np.count_nonzero(heights)
    has_spikes &= np.square(residuals[is_lone]).sum() > _SPIKE_ENERGY * np.square(noise).sum()

    # Readings in whole steps tie so often that they seem to have no noise.
    ties = float(np.mean(rises == 0)) if _is_in_steps(x) else 0.0
    step = float(np.median(rises[rises > 0])) if _TIED / 4 < ties < 1 else 0.0
    if step:
        noise = np.maximum(noise, near.noise_within(x, 2 * step))
    is_far = residuals > np.maximum(_SPIKE * noise, 1.5 * step)
    is_spike = is_lone & is_far
    calmed = np.where(is_spike, expected, x)
    expected, scatter = near.mean(calmed), near.scatter(calmed)
    is_contour = (scatter > np.maximum(_CONTOUR * noise, 0.75 * step)) | is_stray & is_far
    is_contour &= ~is_spike
    residuals, expected = near.residuals(x, expected), expected + readings.min()

    is_calm = near.is_linked & ~is_spike & ~is_contour
    calm, growth = residuals[is_calm], near.growth(x, is_calm, rng)
    is_level = (scatter > 0) & (scatter < 1.2 * noise)  # with not even a faint contour
    is_gaussian = not (
        has_spikes
        or (growth < _GROWTH_OF_TIES and ties > _TIED)
        or (growth < _GROWTH_OF_COUNTS and _are_counts(readings[is_calm], expected[is_calm], calm))
        or (growth < _GROWTH_OF_NOISE and _has_tails(residuals[is_level & ~is_contour]))
    )
    deviation = float(np.sqrt(np.mean(calm**2))) if calm.size else 0.0
    return Survey(is_gaussian, deviation, expected, is_contour, is_spike)


def _has_tails(residuals: NDArray) -> bool:
    """Whether their median would miss their root mean square, by more than chance explains."""
    if not residuals.size:
        return False
    margin = 1.03 + 1.5 / np.sqrt(residuals.size)
    return bool(np.sqrt(np.mean(residuals**2)) > margin * np.median(residuals) / _QUARTILE)


def _is_in_steps(x: NDArray) -> bool:
    """Whether most readings that are not the commonest value still share theirs."""
    counts = np.sort(np.unique(x, return_counts=True)[1])[:-1]
    return bool(2 * len(counts) <= counts.sum())


def _are_counts(readings: NDArray, expected: NDArray, residuals: NDArray) -> bool:
    """Whether the readings are whole, with a variance that follows their level."""
    if len(residuals) < 100 or readings.min() < 0 or (readings != np.round(readings)).any():
        return False
    groups = np.array_split(np.argsort(expected), 5)
    levels, variances = np.array(
        [[readings[g].mean(), np.mean(residuals[g] ** 2)] for g in groups]
    ).T
    ratios = (variances + 1) / (levels + 1)
    return bool(variances[-1] > 1.3 * variances[0] and 0.7 < ratios.min() <= ratios.max() < 1.6)
