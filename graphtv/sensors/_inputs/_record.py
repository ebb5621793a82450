"""The user's arguments, checked, as one `Variable` for each thing measured."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks, reporting, warn
from graphtv._data import find_codes
from graphtv.sensors._cleaning import Task
from graphtv.sensors._inputs._containers import Matrices, open_readings
from graphtv.sensors._inputs._stations import Listing, Metric, covariate_names
from graphtv.sensors._inputs._times import instants_of, steps_in
from graphtv.sensors._models._total_variation import Solving
from graphtv.sensors._selection._choose import Fixed
from graphtv.sensors._variable import Variable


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
            _refuse_empty(values, name)
        n_times, n_stations = values.shape
        self._clock = container.find_times() if times is None else times
        instants = instants_of(self._clock, n_times)
        self._order = np.argsort(instants, kind="stable")
        step = np.median(np.diff(instants[self._order])) if n_times > 1 else 1.0
        self.times = instants[self._order] / step
        self.matrices = {name: values[self._order] for name, values in container.variables.items()}
        self.stations = listing.stations(container.ids, n_stations, metric)
        self._covariate_names = covariate_names(covariates)

    def clean(
        self,
        *,
        fill_only: bool,
        robust: bool,
        fixed: Fixed,
        tol: float,
        seed: int,
        period: Any,
        max_gap: Any,
        missing: Any,
        callback: Callable | None = None,
    ) -> dict[Hashable, Variable]:
        settings = [self._each(period, "period"), self._each(max_gap, "max_gap")]
        plans, is_free = {}, self.stations.graph is None and fixed == (None, None, None)
        for name, codes in self._each(missing, "missing").items():
            turn, longest = (setting[name] for setting in settings)
            turn = None if turn is None else checks.check_positive(turn, "period")
            longest = None if longest is None else steps_in(longest, self._clock, len(self.times))
            values = _without_codes(self.matrices[name], codes, name)
            task = Task(fill_only, fixed, Solving(values.dtype, tol, callback), turn, seed, is_free)
            plans[name] = values, self.times, self.stations, task, robust, longest
        variables = {}
        for name, plan in plans.items():
            with reporting.part(str(name)) if len(plans) > 1 else nullcontext():
                variables[name] = Variable(*plan)
        return variables

    def like_readings(self, matrices: Matrices) -> Any:
        return self.container.like(self._as_given(matrices))

    def predict(self, variables: dict[Hashable, Variable], places: Any, covariates: Any) -> Any:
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
        matrices = {name: variable.predict(sites) for name, variable in variables.items()}
        return self.container.elsewhere(self._as_given(matrices), listing.names, places)

    def _as_given(self, matrices: Matrices) -> Matrices:
        rows = np.argsort(self._order)
        return {
            name: matrix[rows].astype(bool if matrix.dtype == bool else self.matrices[name].dtype)
            for name, matrix in matrices.items()
        }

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
        _refuse_empty(values, name)
    for code in find_codes(values):
        found = values == code
        warn(
            f"{_title(name)} holds {code:g} far from all other readings, so it counts as a gap "
            f"({found.sum():,} in all); pass missing={code:g} to say so, or "
            "missing=[] to use it"
        )
        values = np.where(found, np.nan, values)
    return values


def _refuse_empty(values: NDArray, name: Hashable) -> None:
    if np.isnan(values).all():
        raise ValueError(f"{_title(name)} holds no numbers; pass at least one reading")


def _title(name: Hashable) -> str:
    return "readings" if name is None else f"readings[{name!r}]"
