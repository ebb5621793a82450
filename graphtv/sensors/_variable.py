"""One variable at all its stations: what is set aside, what is mapped, and what stays empty."""

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv.sensors._cleaning import Cleaning, Task
from graphtv.sensors._faults import find_faults
from graphtv.sensors._inputs._space import Stations
from graphtv.sensors._network import Network
from graphtv.sensors._places import Sites


class Variable:
    """`values` has one row for each of `times`, in order."""

    def __init__(self, values: NDArray, times: NDArray, stations: Stations, task: Task) -> None:
        self._read, self._stations, self._task = values, stations, task
        self.distrusted = np.zeros(values.shape, bool)
        network = self._network(values, times)
        if task.options.robust:
            with reporting.stage("Finding faults"):
                self.distrusted[:, self._live] = find_faults(network, task.options.period)
            if self.distrusted.any():
                network = self._network(np.where(self.distrusted, np.nan, values), times)
        self.cleaning = Cleaning(network, task)
        live = self._live
        self.values, self.noise = np.empty(values.shape), np.full(len(live), np.nan)
        self.values[:, live], self.noise[live] = self.cleaning.values, self.cleaning.noise
        self.noise[np.isnan(values).all(axis=0)] = np.nan
        if not live.all():
            self.values[:, ~live] = self.predict(stations.sites.at(~live))
        self._guessed = np.isnan(values) | (not task.options.fill_only)
        self.values = np.where(self._guessed, self.values, values)
        if (max_gap := task.options.max_gap) is not None:
            gaps = np.isnan(values) | (self.distrusted & self._guessed)
            self.values[gaps & (_gap_lengths(gaps, times) > max_gap * (1 + 1e-9) + 1e-6)] = np.nan

    def predict(self, sites: Sites) -> NDArray[np.float64]:
        places = self._stations.sites.at(self._live).locate(sites)
        return self.cleaning.within_range(self.cleaning.map.at(places))

    def interval(self, level: float) -> NDArray[np.float64]:
        """The lower bounds, and the upper."""
        live, sites = self._live, self._stations.sites
        margins, wanted = np.zeros((2, *self.values.shape)), self._guessed & ~np.isnan(self.values)
        margins[:, wanted & live] = self.cleaning.margins(wanted[:, live], level)
        if wanted[:, ~live].any():
            places = sites.at(live).locate(sites.at(~live))
            margins[..., ~live] = self.cleaning.map.margins(places, level) * wanted[:, ~live]
        if self._task.options.period is not None:
            return self.values + margins.clip(
                -self._task.options.period / 2, self._task.options.period / 2
            )
        return (self.values + margins).clip(0 if np.nanmin(self._read) >= 0 else -np.inf)

    def _network(self, values: NDArray, times: NDArray) -> Network:
        """Silent stations are left out and mapped afterwards, so that they change no other value.

        A graph or a setting of the user's own says how to fill them instead.
        """
        self._live = np.isfinite(values).any(axis=0)
        if not self._task.has_free_hand:
            self._live[:] = True
        return self._stations.network(values, times, self._live)


def _gap_lengths(gaps: NDArray[np.bool_], times: NDArray) -> NDArray[np.float64]:
    """How many steps lie between the readings on either side."""
    stamps = times[:, None]
    before = np.maximum.accumulate(np.where(gaps, times[0] - 1, stamps))
    after = np.minimum.accumulate(np.where(gaps, times[-1] + 1, stamps)[::-1])[::-1]
    return after - before - 1
