"""Finding sensors that stand still while their neighbours move."""

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._models._scale import mean_of
from graphtv.sensors._network import Network

_STILL = 0.05  # of a station's usual step
_UNREST = (0.1, 0.3, 0.6, 1.0, 1.6)  # classes of how far neighbours moved, in usual steps
_SURPRISE = 30.0  # minus the logarithm of the chance of a run
_SHORTEST = 6  # readings


def find_stuck(network: Network) -> NDArray[np.bool_]:
    """Mark runs of equal readings that are too unlikely, given how often this network repeats one.

    A repeat is likely when the neighbours are calm, at a station that rounds coarsely, and at a
    floor or a ceiling that many stations reach, such as no rain or saturated air.
    """
    values = network.values.astype(np.float64)
    observed = np.isfinite(values)
    if len(values) < _SHORTEST:
        return np.zeros(values.shape, bool)
    latest = np.maximum.accumulate(np.where(observed, np.arange(len(values))[:, None], 0))
    steps = np.full(values.shape, np.nan)
    steps[1:] = np.abs(values[1:] - np.take_along_axis(values, latest[:-1], axis=0))
    steps /= np.nan_to_num(mean_of(np.where(steps > 0, steps, np.nan), axis=0), nan=1)
    unrest = np.nan_to_num(network.around(np.minimum(steps, 3)))

    # From here on: the readings alone, station after station.
    stations, times = np.nonzero(observed.T)
    readings, unrest = values[times, stations], unrest[times, stations]
    still = steps[times, stations] < _STILL
    was_still, classes = np.r_[False, still[:-1]], np.digitize(unrest, _UNREST)
    # How often a run begins, which one long run cannot change.
    chances = np.maximum(_rates(still, ~was_still, classes), _rates(still, ~was_still, stations))
    for bound in readings.min(), readings.max():
        there = readings == bound
        if len(np.unique(stations[there & still])) > max(values.shape[1] / 4, 1):
            chances[there] = _rates(still, np.r_[False, there[:-1]], classes)[there]
    runs = np.cumsum(~still)
    surprises = np.bincount(runs, -np.log(chances) * (still & (unrest > _UNREST[0])))
    is_stuck = (surprises > _SURPRISE) & (np.bincount(runs) >= _SHORTEST)
    stuck = np.zeros(values.shape, bool)
    stuck[times, stations] = is_stuck[runs]
    return stuck


def _rates(events: NDArray, counted: NDArray, groups: NDArray) -> NDArray[np.float64]:
    """For each entry, how often the event befalls the counted entries of its group."""
    return ((np.bincount(groups, events & counted) + 1) / (np.bincount(groups, counted) + 2))[
        groups
    ]
