"""The user's readings, checked, as one matrix for each thing measured."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks, warn
from graphtv._data import find_codes
from graphtv.sensors._inputs._containers import Matrices, open_readings
from graphtv.sensors._inputs._stations import Listing, Metric, covariate_names
from graphtv.sensors._inputs._times import instants_of, steps_in
from graphtv.sensors._options import Options
from graphtv.sensors._places import Sites

NO_NUMBERS = "readings holds no numbers; pass at least one reading"


class Inputs:
    """The readings as `matrices` with their rows in order of `times`, which counts usual steps."""

    def __init__(
        self,
        readings: Any,
        stations: Any,
        times: Any = None,
        metric: Metric | None = None,
        covariates: Any = None,
    ) -> None:
        listing = Listing(stations, covariates)
        self.container = container = open_readings(readings, listing.known)
        for name, values in container.variables.items():
            checks.check_finite(
                values.squeeze(0) if len(values) == 1 else values, _title(name), allow_nan=True
            )
        n_times, n_stations = values.shape
        if not values.size:
            raise ValueError(NO_NUMBERS)
        self._clock = container.find_times() if times is None else times
        instants = instants_of(self._clock, n_times)
        self._order = np.argsort(instants, kind="stable")
        step = np.median(np.diff(instants[self._order])) if n_times > 1 else 1.0
        self.times = instants[self._order] / step
        self.matrices = {name: values[self._order] for name, values in container.variables.items()}
        self.stations = listing.stations(container.ids, n_stations, metric)
        self._covariate_names = covariate_names(covariates)

    def each_variable(self, options: Options) -> Iterator[tuple[Hashable, NDArray, Options]]:
        """Each name, its readings without codes, and its own options, with `max_gap` in steps."""
        periods, max_gaps, codes = (
            self._each(getattr(options, name), name) for name in ("period", "max_gap", "missing")
        )
        for name, values in self.matrices.items():
            period, max_gap = periods[name], max_gaps[name]
            period = None if period is None else checks.check_positive(period, "period")
            max_gap = None if max_gap is None else steps_in(max_gap, self._clock, len(self.times))
            values = _without_codes(values, codes[name], name)
            if not np.isnan(values).all():
                yield name, values, options._replace(period=period, max_gap=max_gap)
            elif len(self.matrices) > 1:
                warn(f"{name!r} has no readings, and stays empty")

    def like_readings(self, matrices: Matrices) -> Any:
        return self.container.like(self._as_given(matrices))

    def elsewhere(self, predict: Callable[[Sites], Matrices], places: Any, covariates: Any) -> Any:
        """What `predict` gives at the user's places, as the user's kind of object."""
        own = self.stations.sites
        if self.stations.graph is not None:
            raise ValueError(
                "stations was a Graph, which has no other places; add them as nodes with no "
                "readings, or pass coordinates as stations"
            )
        if covariates is None and own.covariates.size:
            covariates = self._covariate_names or None
        listing = Listing(places, covariates, "places")
        sites = listing.sites("haversine" if own.on_globe else "euclidean")
        for kind in "coordinates", "covariates":
            found, wanted = (getattr(each, kind).shape[1] for each in (sites, own))
            if found != wanted:
                raise ValueError(
                    f"places has {found} {kind} where stations had {wanted}; give them alike"
                )
        return self.container.elsewhere(self._as_given(predict(sites)), listing.names, places)

    def with_empty(self, matrices: Matrices) -> Matrices:
        """In the readings' dtypes, and with a blank for each variable that has no readings."""
        first = next(iter(matrices.values()))
        if first.dtype == bool:
            return {name: matrices.get(name, np.zeros_like(first)) for name in self.matrices}
        return {
            name: matrices.get(name, first * np.nan).astype(values.dtype)
            for name, values in self.matrices.items()
        }

    def _as_given(self, matrices: Matrices) -> Matrices:
        rows = np.argsort(self._order)
        return {name: matrix[rows] for name, matrix in self.with_empty(matrices).items()}

    def _each(self, setting: Any, argument: str) -> dict[Hashable, Any]:
        """One setting for all variables, or a mapping with those of some."""
        if not isinstance(setting, Mapping):
            return dict.fromkeys(self.matrices, setting)
        for name in setting:
            if name not in self.matrices:
                raise ValueError(
                    f"{argument} names {name!r}, but the variables are {list(self.matrices)}"
                )
        return {name: setting.get(name) for name in self.matrices}


def _without_codes(values: NDArray, missing: Any, name: Hashable) -> NDArray:
    """An empty list says that no number is a code."""
    if missing is not None:
        listed = list(missing) if isinstance(missing, set | frozenset) else missing
        codes = checks.as_real_array(listed, "missing").astype(values.dtype)
        if not codes.size:
            return values
        values = np.where(np.isin(values, codes), np.nan, values)
    for code in find_codes(values):
        found = values == code
        warn(
            f"{_title(name)} holds {code:g} far from all other readings, so it counts as a gap "
            f"({found.sum():,} in all); pass missing={code:g} to say so, or "
            "missing=[] to use it"
        )
        values = np.where(found, np.nan, values)
    return values


def _title(name: Hashable) -> str:
    return "readings" if name is None else f"readings[{name!r}]"
