"""pandas tables with one row for each time and station."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from graphtv._data import roles
from graphtv.sensors._inputs._containers._base import Container, Known, Matrices
from graphtv.sensors._inputs._containers._frames import named, numbers_in
from graphtv.sensors._inputs._containers._wide import station_level


def as_long(readings: Any, known: Known) -> "Long | None":
    """If a column, or one of the levels of the index, holds the ids of stations."""
    index = readings.index
    if known.ids is None or known.has(readings.axes[-1]):
        return None
    if readings.ndim == 2 and (readings.columns.nlevels > 1 or readings.columns.has_duplicates):
        return None
    if readings.ndim == 1 and index.nlevels == 1:
        return None
    table = readings.to_frame(readings.name or "value") if readings.ndim == 1 else readings
    table, keys = table.reset_index(drop=True), []
    names = [f"level {k}" if name is None else name for k, name in enumerate(index.names)]
    # An index without a name only numbers the rows, unless it holds dates or has levels.
    if index.nlevels > 1 or index.name is not None or index.dtype.kind in "mM":
        keys = [name for name in names if name not in table]
    for key in keys:
        table[key] = index.get_level_values(names.index(key))
    holders = named(table, roles.STATIONS, roles.ANY_ID)
    holders += [name for name in table if table[name].dtype.kind not in "biufmM"]
    if index.nlevels == 2 and (readings.ndim == 1 or not any(known.has([c]) for c in readings)):
        holders.append(names[station_level(index, known) or 0])
    station = next((name for name in holders if _holds_ids(table[name], known)), None)
    if station is None:  # so that the error names the station that is not listed
        station = next(iter(named(table, roles.STATIONS)), None)
    return None if station is None else Long(readings, table, station, keys, known)


def _holds_ids(cells: Any, known: Known) -> bool:
    labels = cells.dropna().unique()
    return len(labels) > 0 and known.has(labels)


class Long(Container):
    """Several variables are several columns of numbers, or the names in a `parameter` column.

    `table` is `readings` with the levels of its index as the further columns `keys`.
    """

    def __init__(
        self, readings: Any, table: Any, station: Hashable, keys: list, known: Known
    ) -> None:
        import pandas as pd

        self._readings, self._station, self._keys = readings, station, keys
        self._kind = next(iter(named(table, roles.VARIABLES)), None)
        self._time = _time_column(table, [key for key in keys if key not in (station, self._kind)])
        taken = {station, self._time, self._kind, *keys, *known.covariates}
        self.columns = _value_columns(table, taken)
        self._steps, self.times = _numbered(table, self._time)
        self._slots, self.ids = _numbered(table, station)
        self._kinds, kinds = _numbered(table, self._kind)
        self._names = [None] if kinds is None else list(kinds)
        triples = pd.MultiIndex.from_arrays([self._kinds, self._steps, self._slots])
        for row in np.flatnonzero(triples.duplicated())[:1]:
            when = "" if self._time is None else f" at {table[self._time].iloc[row]}"
            remedy = "name a column 'time'" if self._time is None else "merge or drop those rows"
            raise ValueError(
                f"station {table[station].tolist()[row]!r} has two readings{when}; {remedy}"
            )
        self.variables = {}
        for column in self.columns:
            cells = numbers_in(table[column], "readings")
            shape = len(self._names), self._steps.max(initial=0) + 1, len(self.ids)
            stack = np.full(shape, np.nan, cells.dtype)
            stack[self._kinds, self._steps, self._slots] = cells
            self.variables |= zip(self._variables_in(column), stack, strict=True)

    def like(self, matrices: Matrices) -> Any:
        import pandas as pd

        columns = {
            column: self._stack(matrices, column)[self._kinds, self._steps, self._slots]
            for column in self.columns
        }
        given = self._readings
        if given.ndim == 1:
            return pd.Series(columns[self.columns[0]], given.index, name=given.name)
        frame = given.copy()
        for column, values in columns.items():
            frame[column] = values
        return frame

    def elsewhere(self, matrices: Matrices, labels: Any, places: Any) -> Any:
        import pandas as pd

        axes = {self._kind: self._names, self._time: self.times, self._station: labels}
        axes.pop(None, None)
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        columns = {column: self._stack(matrices, column).ravel() for column in self.columns}
        frame = pd.DataFrame(columns, index).reset_index()
        if keys := [key for key in self._keys if key in axes]:
            frame = frame.set_index(keys)
        return frame[self.columns[0]] if self._readings.ndim == 1 else frame

    def _variables_in(self, column: Hashable) -> list[Hashable]:
        if self._kind is None:
            return [column]
        return self._names if len(self.columns) == 1 else [(column, n) for n in self._names]

    def _stack(self, matrices: Matrices, column: Hashable) -> Any:
        return np.array([matrices[name] for name in self._variables_in(column)])


def _time_column(table: Any, keys: list) -> Any:
    dated = [name for name, dtype in table.dtypes.items() if dtype.kind in "mM"]
    timed = named(table, roles.STAMPS, roles.DATES, roles.CLOCKS)
    both = [name for name in timed if name in dated]
    # Failing those, a level of the index whose labels the stations share.
    shared = [key for key in keys if not table[key].is_unique]
    return next(iter(both + dated + timed + named(table, {"step", "year"}) + shared), None)


def _value_columns(table: Any, taken: set) -> list:
    """The one called "value", or else all that hold numbers and say nothing of the place."""
    free = [name for name in table if name not in taken]
    texts = [str(name) for name in free]
    others = named(free, roles.NOT_VALUES, roles.STATIONS, roles.ANY_ID, roles.CLOCKS)
    if roles.has_coordinates(texts):
        others += [free[column] for column in roles.find_coordinates(texts, "readings")[0]]
    numeric = [name for name in free if table[name].dtype.kind in "iuf" and name not in others]
    if columns := named(free, roles.VALUES)[:1] or numeric:
        return columns
    raise ValueError(f"readings has no column of numbers among {free[:8]}; add one called 'value'")


def _numbered(table: Any, column: Hashable | None) -> tuple[Any, Any]:
    """The number of each row's label, and the distinct labels."""
    if column is None:
        return np.zeros(len(table), int), None
    numbers, labels = table[column].factorize(sort=True)
    for row in np.flatnonzero(numbers < 0)[:1]:
        raise ValueError(f"readings has no {column} in row {row}; fill it in, or drop the row")
    return numbers, labels.rename(column)
