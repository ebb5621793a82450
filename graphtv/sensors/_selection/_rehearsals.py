"""Rehearsals: stretches of the record in which readings are hidden as the real gaps hide them."""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._network import Network, distances_to_readings

HIDDEN_SHARE = 0.1
_OTHER_SHARE = 0.01  # that is hidden by each kind of gap that the record lacks
_SHORT_GAP, _USUAL_OUTAGE = 3, 8  # steps
_STRETCH, _TURNS = 2000, 8  # the rows that a candidate learns from, or else the longest cycles
_NODES, _MOST_REHEARSALS, _MOST_ORIGINS = 120_000, 4, 8
_MOST_SHIFTS = 200


class Gap(IntEnum):
    SHORT = 0
    LONG = 1
    BLACKOUT = 2  # of every station at once
    TRAILING = 3  # after the last reading of any station, as a forecast is
    SILENT = 4  # at a station that has no readings


def kinds_of_gap(network: Network) -> NDArray[np.int8]:
    """For each entry. A reading counts as a short gap, which it would be if it were hidden."""
    gaps = np.isnan(network.values)
    since, until = distances_to_readings(gaps, network.times)
    kinds = (since + until > _SHORT_GAP + 1.5).astype(np.int8)
    kinds[gaps.all(axis=1)] = Gap.BLACKOUT
    kinds[np.isinf(until).all(axis=1)] = Gap.TRAILING
    kinds[:, gaps.all(axis=0)] = Gap.SILENT
    return kinds


def depths_of_gap(network: Network) -> NDArray[np.float64]:
    """How far each entry is from its station's readings, in whole doublings."""
    since, until = distances_to_readings(np.isnan(network.values), network.times)
    return np.log2(2 / (1 / since.clip(1, _STRETCH) + 1 / until.clip(1, _STRETCH))).round()


def stretch_length(network: Network) -> int:
    return max(_STRETCH, math.ceil(_TURNS * max(network.cycles, default=0)))


class Outages:
    """The gaps as runs in time, each of one station or of the whole network."""

    def __init__(self, gaps: NDArray[np.bool_]) -> None:
        is_blackout = np.asarray(gaps.all(axis=1))
        own = (gaps & ~is_blackout[:, None]).T
        self._runs = np.where(own, np.cumsum(_starts(own)).reshape(own.shape), 0).T
        self._runs[is_blackout] = (
            self._runs.max() + np.cumsum(_starts(is_blackout))[is_blackout, None]
        )
        self._rows, self._share = np.flatnonzero(gaps.any(axis=1)), gaps.mean()

    def laid_over(
        self, observed: NDArray[np.bool_], rng: np.random.Generator, phase: int = 0, cycle: int = 1
    ) -> NDArray[np.bool_]:
        """Hide readings with some of the runs, moved by whole cycles.

        `observed` starts at the row `phase`. The runs first keep their stations, so that neighbours
        that fail together are hidden together. Too few runs are used again at other stations.
        """
        (n_steps, n_stations), wanted = observed.shape, HIDDEN_SHARE * observed.sum()
        hidden, stations, count = np.zeros_like(observed), np.arange(n_stations), self._runs.max()
        for _ in range(_MOST_SHIFTS if count else 0):
            first = rng.choice(self._rows) - rng.integers(n_steps)
            rows = (first - (first - phase) % cycle + np.arange(n_steps)) % len(self._runs)
            chosen = np.r_[False, rng.random(count) < HIDDEN_SHARE / self._share]
            laid = chosen[self._runs[rows]][:, stations] & observed
            hidden |= laid & (np.cumsum(laid.sum(axis=1)) <= 3 * wanted)[:, None]
            if hidden.sum() >= 0.75 * wanted:
                break
            stations = rng.permutation(n_stations)
        return hidden


def rehearsals(
    network: Network, wanted: NDArray[np.bool_], rng: np.random.Generator
) -> Iterator[tuple[Network, NDArray[np.bool_]]]:
    """Stretches of the record, each with readings to hide that are like the `wanted` gaps."""
    kinds, (n_times, n_stations) = kinds_of_gap(network), wanted.shape
    counts = np.bincount(kinds[wanted], minlength=len(Gap))
    outages, cycle = Outages(wanted & (kinds < Gap.TRAILING)), round((*network.cycles, 1)[0])
    end = n_times - int(np.sum((kinds == Gap.TRAILING).any(axis=1)))
    length, ahead = min(stretch_length(network), end), min(n_times - end, end // 4)
    count = min(math.ceil(_NODES / (length * n_stations)), _MOST_REHEARSALS)
    origins = math.ceil(_MOST_ORIGINS * counts[Gap.TRAILING] / max(counts.sum(), 1))
    so_far = np.cumsum(np.isfinite(network.values).sum(axis=1))
    for turn in range(max(count, origins)):
        middle = np.searchsorted(so_far, (turn + 0.5) / count * so_far[-1])
        stop = int(np.clip(middle + length // 2, length, end))
        if turn < origins:  # an earlier day's forecast, from the same time of day
            step = -(-ahead // cycle) * cycle
            stop = end + ahead - (turn % max(end // 2 // (step or 1), 1) + 1) * step
        start = max(stop - length, 0)
        part = network.at(slice(start, stop))
        observed = np.isfinite(part.values)
        hidden = outages.laid_over(observed, rng, start, cycle)
        if turn < origins:
            hidden[len(hidden) - ahead :] = True
        if counts[Gap.SILENT]:
            hidden[:, rng.permutation(n_stations)[: math.ceil(HIDDEN_SHARE * n_stations)]] = True
        hidden = observed & (hidden | _other_kinds(counts, observed.shape, rng))
        if hidden.any() and (observed & ~hidden).any():
            yield part, hidden


def _other_kinds(counts: NDArray, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    """A few gaps of the kinds that the record lacks, since later rows may have them."""
    share = _OTHER_SHARE if counts[: Gap.TRAILING + 1].any() else HIDDEN_SHARE
    hidden = rng.random(shape) < max(share, 2 / math.prod(shape))
    for kind, width in (Gap.LONG, shape[1]), (Gap.BLACKOUT, 1):
        if not counts[kind] and shape[0] > _USUAL_OUTAGE / HIDDEN_SHARE:
            blocks = rng.random((shape[0] // _USUAL_OUTAGE + 1, width)) < _OTHER_SHARE
            hidden |= np.repeat(blocks, _USUAL_OUTAGE, axis=0)[: shape[0]]
    return hidden


def _starts(marks: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return marks & np.diff(marks, axis=-1, prepend=False)
