"""What the whole network does: each station's own level, and the patterns that stations share.

A graph knows only which stations are near. The record also shows which move together, such as all
those on the coast. Total variation is applied to what this baseline leaves.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv.filters import tikhonov
from graphtv.graph import reaches
from graphtv.sensors._network import Network

# No one number of patterns suits every network, and the mean of several beats the best of them.
_PATTERN_COUNTS = (2, 6, 16)
_READINGS_PER_PATTERN = 4  # that a station needs, to be given a level and loadings of its own
_ROUNDS = 3
_PERSISTENCE = 0.3  # the share of a station's departure that is presumed to last through a gap


def _constant(network: Network) -> NDArray[np.float64]:
    return np.broadcast_to(np.nanmean(network.values, dtype=np.float64), network.values.shape)


def has_patterns(network: Network) -> bool:
    """Whether the record is long and wide enough to show any."""
    return _most_patterns(network) > 0


def baseline(network: Network, patterns: bool) -> NDArray[np.float64]:
    """A value for each station at each time; without `patterns`, the same one everywhere."""
    most = _most_patterns(network) if patterns else 0
    if not most:
        return _constant(network)
    known = np.isfinite(network.values).sum(axis=0) >= _READINGS_PER_PATTERN * most
    values = network.values[:, known].astype(np.float64)
    mean, spread = np.nanmean(values), np.nanstd(values)
    if not spread:
        return _constant(network)
    counts = sorted({min(count, most) for count in _PATTERN_COUNTS})
    fits = [_factorize((values - mean) / spread, network, count) for count in counts]
    courses, loadings = (np.hstack(parts) for parts in zip(*fits, strict=True))

    # A station with too few readings behaves like its neighbours, or failing that like the rest.
    everywhere = np.full((len(known), loadings.shape[1]), np.nan)
    everywhere[known] = loadings
    everywhere[~reaches(network.space, known)] = loadings.mean(axis=0)
    if not known.all():
        everywhere = tikhonov(network.space, everywhere, 0)
    return mean + courses @ (everywhere.T * (spread / len(fits)))


def _most_patterns(network: Network) -> int:
    counts = np.isfinite(network.values).sum(axis=0)
    counts = counts[counts >= 2 * _READINGS_PER_PATTERN]
    if len(counts) < 2:
        return 0
    supported = int(np.median(counts)) // (2 * _READINGS_PER_PATTERN)
    return min(_PATTERN_COUNTS[-1], len(counts) // 2, supported)


def _factorize(values: NDArray, network: Network, n_patterns: int) -> tuple[NDArray, NDArray]:
    """Courses in time and loadings by station, whose product fits the values.

    The first course is constant. Each round fills the gaps from the last fit, takes the principal
    components as the patterns, and fits their courses to the readings alone.
    """
    observed = np.isfinite(values)
    levels = np.nanmean(values, axis=0)
    counts = observed.sum(axis=1, keepdims=True)
    trend = np.nansum(values - levels, axis=1, keepdims=True) / np.where(counts, counts, np.nan)
    fit = levels + interpolate(trend, network.times)
    scales = np.ones_like(levels)
    patterns = np.random.default_rng(0).standard_normal((len(levels), n_patterns))
    for round_ in range(_ROUNDS):
        if round_:  # stations that go their own way count for less
            misfit = np.nanmean((values - fit) ** 2, axis=0) / (1.01 - (patterns**2).sum(axis=1))
            scales = np.sqrt(misfit / (misfit.mean() or 1) + 1)
        departures = _PERSISTENCE * interpolate(values - fit, network.times)
        filled = np.where(observed, values, fit + departures)
        levels = filled.mean(axis=0)
        filled = (filled - levels) / scales
        # A few stormy hours would otherwise decide the patterns for all the others.
        unrest = filled.var(axis=1, keepdims=True)
        patterns = _principal_axes(filled / np.sqrt(unrest / (unrest.mean() or 1) + 1), patterns)
        courses = _fit_courses(filled, observed, patterns, network.step_weights)
        loadings = patterns * scales[:, None]
        fit = levels + courses @ loadings.T
    return np.column_stack([np.ones(len(fit)), courses]), np.column_stack([levels, loadings])


def interpolate(columns: NDArray, times: NDArray) -> NDArray:
    """Straight lines across the gaps, and 0 in a column that is all gap."""
    rows = columns.T.copy()
    for row in rows:
        gaps = np.isnan(row)
        row[gaps] = 0 if gaps.all() else np.interp(times[gaps], times[~gaps], row[~gaps])
    return rows.T


def _principal_axes(centered: NDArray, axes: NDArray) -> NDArray:
    """Improve a guess by subspace iteration, whose cost is linear in the number of stations."""
    for _ in range(4):
        axes = np.linalg.qr(centered.T @ (centered @ axes))[0]
    scores = centered @ axes
    return axes @ np.linalg.eigh(scores.T @ scores)[1][:, ::-1]


def _fit_courses(
    filled: NDArray, observed: NDArray, patterns: NDArray, weights: NDArray
) -> NDArray:
    """The most probable course of each pattern, if it wanders at random around zero.

    How far and how fast each wanders is measured on the filled values, less what noise explains.
    """
    from scipy.linalg import solveh_banded

    (n_times, n_stations), count = filled.shape, patterns.shape[1]
    scores = filled @ patterns
    rest, freedom = filled - scores @ patterns.T, 1 - count / n_stations
    least = 1e-8 * np.mean(scores**2) or 1.0
    misfit = max(np.mean(rest[observed] ** 2) / freedom, least)
    noise = np.mean(np.diff(rest, axis=0) ** 2) / 2 / freedom
    sizes = np.mean(scores**2, axis=0)
    sizes = np.maximum(sizes - noise, 0.05 * sizes) + least
    drifts = np.mean(np.diff(scores, axis=0) ** 2, axis=0)
    drifts = np.maximum(drifts - 2 * noise, 0.05 * drifts) + least
    stiffness = weights[:, None] / drifts

    bands = np.zeros((n_times, count, count + 1))
    for offset in range(count):
        products = patterns[:, : count - offset] * patterns[:, offset:]
        bands[:, : count - offset, offset] = observed @ (products / misfit)
    bands[:, :, 0] += 0.5 / sizes
    bands[1:, :, 0] += stiffness
    bands[:-1, :, 0] += stiffness
    bands[:-1, :, count] = -stiffness
    rhs = (filled * observed) @ (patterns / misfit)
    courses = solveh_banded(bands.reshape(-1, count + 1).T, rhs.ravel(), True, lower=True)
    return courses.reshape(n_times, count)
