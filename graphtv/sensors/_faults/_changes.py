"""Finding stretches in which a sensor's gain changed, or in which it turned noisy.

Each reading is predicted from its station's profile and from the other stations. The errors are
taken to follow Student's t, on a scale that depends on the station and the predicted level, and
that grows while the whole network is hard to predict. Each possible fault gives each reading a
log-likelihood ratio against a sound sensor. Successive errors are alike, so the ratios are divided
by the number of readings that are worth one independent reading. A stretch is a fault if their sum
exceeds the logarithm of the number of stretches that there are to choose from.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._faults._spikes import medians_among
from graphtv.sensors._models._profile import profile_of
from graphtv.sensors._network import Network

_GAINS = (1 / 4, 1 / 2, 2, 4)  # any large change is nearer to one of these than to 1
_NOISES = (4, 12)  # as multiples of the usual noise
_FREEDOM = 4  # the degrees of freedom of Student's t
_SHORTEST = 12  # readings in a stretch, and in any set of which a scale is taken
_LEVELS = 4  # classes of the predicted level, each with its own scale
_ROUNDS = 4  # each finds at most one stretch a station
_FEWEST = 3  # stations, and repeats of a cycle: of two, either could be at fault


def find_changes(network: Network) -> NDArray[np.bool_]:
    """Mark the stretches that another gain, or more noise, explains far better.

    A fault distorts the profile at other times too. So only each station's clearest stretch is
    marked, and the prediction is made again without it.
    """
    found = np.zeros(network.values.shape, bool)
    n_times, n_stations = network.values.shape
    if n_times < _LEVELS * _SHORTEST or n_stations < _FEWEST:
        return found
    span = np.ptp(network.times) + 1
    network = replace(network, cycles=tuple(c for c in network.cycles if _FEWEST * c <= span))
    values, nearest = network.values.astype(np.float64), network.nearest()
    observed, rows = np.isfinite(values), np.arange(n_times)[:, None]
    for _ in range(_ROUNDS):
        rest = np.where(found, np.nan, values)
        best = np.full(n_stations, np.log(n_stations * n_times**2 * len(_GAINS + _NOISES) / 2))
        clearest = np.zeros_like(found)
        for ratios in _log_ratios(rest, _predict(network.holding(rest), nearest)):
            sums, starts, stops = _best_stretches(ratios)
            inside = (starts <= rows) & (rows < stops) & np.isfinite(rest)
            better = (sums > best) & (inside.sum(axis=0) >= _SHORTEST)
            best[better], clearest[:, better] = sums[better], inside[:, better]
        if not clearest.any():
            break
        found |= clearest
    return found & observed


def _predict(network: Network, nearest: NDArray) -> NDArray:
    """The profile, plus a regression on how far the neighbours and the network are from theirs."""
    profile = profile_of(network)
    scales = _scales(network.values - profile, profile)
    anomalies = (network.values - profile) / scales
    everywhere = np.broadcast_to(_median(anomalies.T)[:, None], anomalies.shape)
    nearby = medians_among(anomalies, nearest)
    shared = np.nan_to_num([np.where(np.isnan(nearby), everywhere, nearby), everywhere])
    used = shared * np.isfinite(anomalies)
    grams = np.einsum("ats,bts->sab", used, used) + np.eye(2)
    moments = np.einsum("ats,ts->sa", used, np.nan_to_num(anomalies))
    slopes = np.linalg.solve(grams, moments[..., None])[..., 0]
    return profile + scales * np.einsum("ats,sa->ts", shared, slopes)


def _log_ratios(values: NDArray, predicted: NDArray) -> Iterator[NDArray]:
    """For each possible fault, the evidence for it in each reading."""
    # A reading at the floor is the same under any gain. Where most are, as with rain, the others
    # are too erratic to judge.
    floor = np.fmin.reduce(values, axis=0)
    values = np.where((values == floor) | (_median(values) == floor), np.nan, values)
    errors = values - predicted
    scales = _scales(errors, predicted)
    scales *= _unrest(errors / scales)
    errors /= scales
    sound, memory = _log_density(errors), _memory(errors)
    for gain in _GAINS:
        yield (_log_density((values / gain - predicted) / scales) - np.log(gain) - sound) / memory

    # Noise shows best in the steps from one error to the next, where slow errors cancel.
    latest = np.maximum.accumulate(np.isfinite(values) * np.arange(len(values))[:, None])
    steps = np.diff(np.take_along_axis(values - predicted, latest, axis=0), axis=0, prepend=np.nan)
    steps[np.isnan(values)] = np.nan
    steps /= _scales(steps, predicted)
    steps /= _unrest(steps)
    sound, memory = _log_density(steps), _memory(np.abs(steps))
    for noise in _NOISES:
        yield (_log_density(steps / noise) - np.log(noise) - sound) / memory


def _log_density(errors: NDArray) -> NDArray:
    return -(_FREEDOM + 1) / 2 * np.log1p(errors**2 / _FREEDOM)


def _scales(errors: NDArray, levels: NDArray) -> NDArray:
    """The robust size of a station's errors at like levels; NaN where that is 0 or unknown."""
    edges = np.linspace(0, 1, _LEVELS + 1)[1:-1]
    ordered = np.sort(np.where(np.isnan(errors), np.nan, levels), axis=0)
    places = (edges[:, None] * np.isfinite(ordered).sum(axis=0)).astype(int)
    classes = (levels > np.take_along_axis(ordered, places, axis=0)[:, None]).sum(axis=0)
    sizes = [np.where(classes == k, np.abs(errors), np.nan) for k in range(_LEVELS)]
    table = np.array([1.48 * _median(size, _SHORTEST) for size in sizes])
    rounding = 1e-6 * np.fmax.reduce(np.abs(levels), axis=0)
    return np.take_along_axis(np.where(table > rounding, table, np.nan), classes, axis=0)


def _unrest(errors: NDArray) -> NDArray:
    """How many times larger than usual each row's errors are, at least 1; NaN if too few tell."""
    return np.maximum(1.48 * _median(np.abs(errors).T, _FEWEST), 1)[:, None]


def _memory(series: NDArray) -> NDArray:
    """How many successive readings are worth one independent one, by a first-order model."""
    series = np.clip(series - _median(series), -2, 2)
    # For Gaussian values this is the correlation. With medians, a fault hardly moves it.
    together = _median(np.abs(series[1:] + series[:-1])) ** 2
    apart = _median(np.abs(series[1:] - series[:-1])) ** 2
    return np.maximum(together / np.where(apart > 0, apart, np.nan), 1)


def _best_stretches(ratios: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """In each column, the largest sum over successive rows, and where those start and stop."""
    totals = np.vstack([np.zeros(ratios.shape[1]), np.nancumsum(ratios, axis=0)])
    rises = totals - np.minimum.accumulate(totals)
    stops, rows = rises.argmax(axis=0), np.arange(len(totals))[:, None]
    starts = np.where((rises == 0) & (rows <= stops), rows, 0).max(axis=0)
    return rises.max(axis=0), starts, stops


def _median(values: NDArray, fewest: int = 1) -> NDArray:
    """Of each column, skipping NaN; NaN if it has fewer than `fewest` numbers."""
    ordered = np.sort(values, axis=0)
    counts = np.isfinite(ordered).sum(axis=0)
    middle = np.take_along_axis(ordered, np.array([(counts - 1) // 2, counts // 2]), axis=0)
    return np.where(counts >= fewest, middle.mean(axis=0), np.nan)
