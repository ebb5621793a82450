"""xarray objects, whose dimensions are found by their labels."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from graphtv._base import checks
from graphtv._data import roles
from graphtv.sensors._inputs._containers._base import Container, Known, Matrices
from graphtv.sensors._inputs._containers._frames import named


class Labelled(Container):
    """Several variables are those of a Dataset, or lie along the third dimension of a DataArray."""

    def __init__(self, readings: Any, known: Known) -> None:
        self._readings = readings
        self._station = station = _station_dimension(readings, known)
        self.ids = _ids(readings, station)
        arrays = [readings] if _is_array(readings) else list(readings.data_vars.values())
        arrays = [array for array in arrays if station in array.dims]
        others = list(dict.fromkeys(d for array in arrays for d in array.dims if d != station))
        timed = [dim for dim in others if _is_time(readings, dim)]
        self._time = next(iter(timed + others), None)
        self._axes = [station] if self._time is None else [self._time, station]
        if self._time in readings.coords:
            self.times = _times(readings[self._time])
        elif self._time is None:  # one row, as .sel(time=...) leaves it
            alone = [n for n, c in readings.coords.items() if not c.dims and _is_time(readings, n)]
            self.times = _times(readings.expand_dims(alone[0])[alone[0]]) if alone else None
        self._extra = None
        if _is_array(readings):
            parts = self._split(readings, [dim for dim in others if dim != self._time])
        else:
            taken = [*_coordinate_names(readings), *known.covariates]
            taken += named(readings, roles.NOT_VALUES, roles.STATIONS, roles.ANY_ID)
            parts = {
                array.name: array
                for array in arrays
                if set(array.dims) == set(self._axes) and array.name not in taken
                if array.dtype.kind in "iuf" and "flag_meanings" not in array.attrs
            }
        if not parts:
            raise ValueError(f"readings has no numbers along {self._axes}; add a variable")
        self.variables = {
            name: np.atleast_2d(
                checks.as_real_array(part.transpose(*self._axes).values, "readings")
            )
            for name, part in parts.items()
        }

    def _split(self, array: Any, extra: list) -> dict:
        if len(extra) > 1:
            raise ValueError(
                f"readings has the dimensions {array.dims}; pass times, stations and one more"
            )
        if not extra:
            return {None: array}
        self._extra = extra[0]
        labels = array[self._extra].values.tolist()
        if len(set(labels)) < len(labels):
            raise ValueError(f"readings repeats a label along {self._extra!r}; keep one")
        return {label: array.isel({self._extra: k}) for k, label in enumerate(labels)}

    def like(self, matrices: Matrices) -> Any:
        return self._holding(self._readings, matrices)

    def _holding(self, given: Any, matrices: Matrices) -> Any:
        def holding(old: Any, new: Any) -> Any:
            copy = old.copy(data=new.transpose(*old.dims).values)
            # How the readings were packed for a file may not suit what replaces them.
            if copy.dtype == bool:
                copy.attrs, copy.encoding = {}, {}
            elif np.dtype(copy.encoding.get("dtype", "f")).kind != "f":
                copy.encoding = {}
            return copy

        fresh = self._build(matrices, self._axes, None)
        if _is_array(given):
            return holding(given, fresh)
        return given.assign({name: holding(given[name], fresh[name]) for name in matrices})

    def elsewhere(self, matrices: Matrices, labels: Any, places: Any) -> Any:
        """Places that are an xarray object, such as a grid, lend their dimensions."""
        given, times = self._readings, self._axes[:-1]
        kept = {name: c for name, c in given.coords.items() if set(c.dims) <= {*times, self._extra}}
        if not hasattr(places, "coords"):
            answer = self._build(matrices, self._axes, None)
            answer = answer.assign_coords({self._station: np.asarray(labels)})
        else:
            sizes = _place_sizes(places)
            answer = self._build(matrices, [*times, *sizes], tuple(sizes.values()))
            names = [*places.coords, *_coordinate_names(places)]
            kept |= {
                n: places[n] for n in names if places[n].dims and set(places[n].dims) <= set(sizes)
            }
        answer = answer.assign_coords({name: array.variable for name, array in kept.items()})
        for name in () if _is_array(given) else matrices:
            answer[name].attrs = dict(given[name].attrs)
        return answer.assign_attrs(given.attrs)

    def later(self, matrices: Matrices, times: Any) -> Any:
        given = self._readings
        rows = given.isel({self._time: np.zeros(len(times), int)})
        # Flags and the like say nothing of later times.
        names = given.coords if _is_array(given) else given.variables
        stale = [n for n in names if self._time in given[n].dims and n not in matrices]
        rows = rows.drop_vars(stale)
        if self._time in given.coords:
            index = given[self._time].to_index()
            if _is_calendar(index):
                times = index[0] + (times - self.times[0]).to_pytimedelta()
            rows = rows.assign_coords({self._time: (self._time, times, given[self._time].attrs)})
        return self._holding(rows, matrices)

    def by_station(self, vectors: Matrices) -> Any:
        answer = self._build(vectors, [self._station], None)
        coords = self._readings.coords.items()
        kept = {n: c.variable for n, c in coords if c.dims and set(c.dims) <= set(answer.dims)}
        return answer.assign_coords(kept)

    def _build(self, matrices: Matrices, dims: list, shape: tuple[int, ...] | None) -> Any:
        import xarray as xr

        arrays = {}
        for name, matrix in matrices.items():
            own = shape or matrix.shape[-1:]
            arrays[name] = matrix.reshape(matrix.shape[: len(dims) - len(own)] + own)
        if not _is_array(self._readings):
            return xr.Dataset({name: (dims, array) for name, array in arrays.items()})
        if self._extra is None:
            return xr.DataArray(arrays[None], dims=dims, name=self._readings.name)
        stack = np.array(list(arrays.values()))
        return xr.DataArray(stack, dims=[self._extra, *dims], name=self._readings.name)


def table_of(places: Any) -> Any:
    """One row a place, or a cell of a grid, and one column for each thing known of it."""
    import pandas as pd

    if not _coordinate_names(places):
        if not _is_array(places):
            roles.find_coordinates(list(map(str, places.variables)), "the Dataset")
        # Places along a line, or one row of coordinates a station.
        table = places.to_pandas()
        is_named = table.ndim == 1 or roles.has_coordinates(list(map(str, table.columns)))
        return table if is_named and places.dims[0] in places.coords else places.values
    sizes = _place_sizes(places)
    variables = dict(places.coords.variables) if _is_array(places) else dict(places.variables)
    if _is_array(places) and places.name is not None:
        variables[places.name] = places.variable
    columns = {
        name: variable.set_dims(sizes).transpose(*sizes).values.ravel()
        for name, variable in variables.items()
        if variable.dims and set(variable.dims) <= set(sizes) and variable.dtype.kind in "iuf"
    }
    ids = _ids(places, next(iter(sizes))) if len(sizes) == 1 else None
    return pd.DataFrame(columns, ids)


def _is_array(value: Any) -> bool:
    return not hasattr(value, "data_vars")


def _coordinate_names(value: Any) -> list[Hashable]:
    names = list(value.coords if _is_array(value) else value.variables)
    names = [name for name in names if value[name].dims]
    if not roles.has_coordinates(texts := list(map(str, names))):
        return []
    return [names[column] for column in roles.find_coordinates(texts, "the xarray object")[0]]


def _place_sizes(places: Any) -> dict[Hashable, int]:
    dims = {dim for name in _coordinate_names(places) for dim in places[name].dims}
    dims = dims or set(list(places.dims)[:1])
    return {dim: size for dim, size in places.sizes.items() if dim in dims}


def _station_dimension(readings: Any, known: Known) -> Hashable:
    placed = {dim for name in _coordinate_names(readings) for dim in readings[name].dims}
    if len(placed) > 1 or not readings.dims:
        raise ValueError(
            f"readings has the dimensions {tuple(readings.dims)}; pass one dimension of stations, "
            "as .stack(station=...) makes of a grid"
        )

    def evidence(dim: Hashable) -> tuple:
        ids = _ids(readings, dim)
        is_listed = (
            readings.sizes[dim] == known.n_stations
            if ids is None or known.ids is None
            else known.has(ids)
        )
        return (
            dim in placed,
            bool(named([dim], roles.STATIONS)),
            not _is_time(readings, dim),
            is_listed,
        )

    return max(reversed(list(readings.dims)), key=evidence)


def _is_time(readings: Any, dim: Hashable) -> bool:
    is_named = bool(named([dim], roles.STAMPS, roles.DATES, roles.CLOCKS))
    return is_named or readings[dim].dtype.kind in "mM"


def _times(coordinate: Any) -> Any:
    index = coordinate.to_index()
    return index.asi8.astype("m8[us]") if _is_calendar(index) else index


def _is_calendar(index: Any) -> bool:
    return type(index).__name__ == "CFTimeIndex"  # such as one of 360 days


def _ids(value: Any, dim: Hashable) -> Any:
    """The labels of a dimension, or else the variable along it that names stations."""
    import pandas as pd

    names = list(value.coords if _is_array(value) else value.variables)
    along = [name for name in names if value[name].dims == (dim,)]
    marked = [name for name in along if value[name].attrs.get("cf_role") == "timeseries_id"]
    for name in [dim] * (dim in along) + marked + named(along, roles.STATIONS, roles.ANY_ID):
        if getattr(value[name].dtype, "tz", None) is not None:
            return value[name].to_index()
        labels = value[name].values
        labels = labels.astype(str) if labels.dtype.kind == "S" else labels
        return pd.Index(labels, name=name, tupleize_cols=False)
    return None
