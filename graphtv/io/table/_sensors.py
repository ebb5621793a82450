"""Tables of readings, wide or long, as a matrix of times by stations and back."""

import re
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv._atomic import atomic_write
from graphtv._coordinates import find_named, has_coordinates
from graphtv._errors import FileFormatError
from graphtv.io.table._delimited import write_delimited
from graphtv.io.table._names import ANY_ID, ROW_NUMBERS, STATIONS, VALUES
from graphtv.io.table._sheet import Edits
from graphtv.io.table._stations import USUAL, Columns, Stations, read_places
from graphtv.io.table._table import Dialect, Table, spell
from graphtv.io.table._time_columns import TIMES, find_time_columns
from graphtv.io.table._times import is_date

_NOT_VALUES = ROW_NUMBERS | {"altitude", "alt", "elevation", "elev", "height"}
_NOT_VALUES |= {"flag", "quality", "qc"}
_USUAL = USUAL | TIMES | VALUES
_MOST_ENTRIES = 5_000_000  # of a matrix that is nearly all gaps


class SensorTable:
    """A table of readings, matched with the places of its stations.

    Attributes:
        values: one row for each distinct time, in order, and one column a station.
        times: None for a snapshot, or for even steps.
        ids, points, on_globe: of the stations.

    `_cells` holds the readings as the table lays them out. Each lies in `values` at the row that
    `_steps` gives, and at the column that `_slots` gives.
    """

    def __init__(
        self,
        table: Table,
        stations: Table | None,
        chosen: Columns,
        *,
        add_missing: bool = False,
    ) -> None:
        self.table, self._add_missing = table, add_missing
        self._time_columns = find_time_columns(table, chosen.time)
        self._id_column = table.find(chosen.station, STATIONS, ANY_ID)
        self._taken = {*self._time_columns, self._id_column, *map(table.find, chosen.keep)}
        self._stations: Stations | None = None
        self._is_wide = False
        if stations is None:
            self._columns, slots = self._place_by_own_columns(chosen)
        else:
            self._columns, slots = self._place_by(stations, chosen)

        self.times, steps = None, np.arange(len(table.body)) * self._is_wide
        if self._time_columns:
            self.times, steps = np.unique(table.times(self._time_columns), return_inverse=True)
        self._cells = table.readings(self._columns)
        self._steps, self._slots = np.broadcast_arrays(steps[:, None], slots)
        self._refuse_repeats()
        self._n_listed = len(self.ids)
        if add_missing and self._stations is not None:
            self._use(self._stations, self._rows + self._stations.unused(self._rows))
        shape = steps.max() + 1, len(self.ids)
        if shape[0] * shape[1] > max(_MOST_ENTRIES, 20 * self._cells.size):
            raise FileFormatError(
                f"{table.path} has {shape[0]:,} distinct times, and few stations share any; "
                "round the times to a common step"
            )
        self.values = np.full(shape, np.nan)
        self.values[self._steps, self._slots] = self._cells

    @classmethod
    def read(
        cls,
        path: Path,
        stations: Path | None,
        chosen: Columns,
        dialect: Dialect,
        sheets: tuple[str | None, str | None] = (None, None),
        *,
        add_missing: bool = False,
    ) -> "SensorTable":
        table, listing = Table(path, _USUAL | chosen.names, dialect, sheets[0]), None
        if table.header is None:
            raise table.error(0, "no header was found above; add a row that names the columns")
        if stations is not None:
            listing = Table(stations, USUAL | chosen.names, dialect, sheets[1])
            table.notes += listing.notes
        return cls(table, listing, chosen, add_missing=add_missing)

    @property
    def n_filled(self) -> int:
        """The gaps that the output has a cell for."""
        return int(np.isnan(self.values if self._add_missing else self._cells).sum())

    def where(self, marked: NDArray[np.bool_]) -> list[tuple[int, str, str]]:
        """The user's row, the station and the text of each marked reading."""
        table = self.table
        return [
            (table.lines[row] + 1, self.ids[self._slots[row, k]], table.body[row][self._columns[k]])
            for row, k in np.argwhere(marked[self._steps, self._slots]).tolist()
        ]

    def write(self, path: Path, values: NDArray) -> list[str]:
        """Write the table with these values in place of its own, and return notes."""
        edits = self.table.changes(self._columns, self._cells, values[self._steps, self._slots])
        absent = np.ones(values.shape, bool)
        absent[self._steps, self._slots] = False
        notes = list(self.table.notes)
        if self._add_missing and self._is_wide:
            self._add_columns(edits, values)
        elif self._add_missing:
            self._add_rows(edits, values, absent)
        elif absent.any():
            notes.append(
                f"{absent.sum():,} pairs of time and station have no row; --add-missing adds them"
            )
        return notes + self.table.write(path, edits)

    def _place_by(self, listing: Table, chosen: Columns) -> tuple[list[int], NDArray]:
        """The columns of readings, and the station of each of their cells."""
        table = self.table
        free = [column for column in range(len(table.names)) if column not in self._taken]
        if chosen.station is None and chosen.value is None:
            stations = Stations(listing, chosen, [table.names[column] for column in free])
            found = {c: row for c in free if (row := stations.find(table.names[c])) is not None}
            if len(found) > (self._id_column is not None):
                self._check_wide(found, [c for c in free if c not in found], listing)
                self._is_wide = True
                self._use(stations, list(found.values()))
                return list(found), np.arange(len(found))[None]
        if self._id_column is None:
            self._id_column = self._guess_id_column(listing, free)
        names = table.ids(self._id_column)
        stations = Stations(listing, chosen, list(set(names)))
        rows = {}
        for name in dict.fromkeys(names):
            if (row := stations.find(name)) is None:
                message = f"station {name!r} has no coordinates; add it to {listing.path}"
                raise table.error(names.index(name), message)
            rows[name] = row
        used, slots = np.unique([rows[name] for name in names], return_inverse=True)
        self._use(stations, used.tolist())
        self._taken |= {self._id_column, *find_named(table.names, USUAL)}
        return [self._value_column(chosen)], slots[:, None]

    def _guess_id_column(self, listing: Table, free: list[int]) -> int:
        """The column that holds what some column of the stations' table holds."""
        known = {text for row in listing.body for text in row if text}
        for column in free:
            if known.issuperset(self.table.texts(column)):
                return column
        raise FileFormatError(
            f"no column of {self.table.path} ({self.table.listed()}) is named after a station in "
            f"{listing.path}; if one holds the stations' ids, pass it to --station"
        )

    def _check_wide(self, found: dict[int, int], others: list[int], listing: Table) -> None:
        table, seen = self.table, dict[int, int]()
        assert table.header is not None
        header = f"{table.path}, row {table.header + 1}"
        for column, row in found.items():
            if seen.setdefault(row, column) != column:
                raise FileFormatError(
                    f"{header}: station {table.names[column]!r} repeats; keep one"
                )
        shapes = {_shape(table.names[column]) for column in found}
        for column in filter(table.is_numeric, others):
            name = table.names[column]
            if _shape(name) in shapes:
                raise FileFormatError(
                    f"{header}: station {name!r} has no coordinates; add it to {listing.path}, "
                    f"or pass --keep {name!r} to leave its column as it is"
                )
            table.notes.append(f"column {name!r} is not a station in {listing.path}, and was kept")
        if not self._time_columns and len(table.body) > 1:
            table.notes.append("no column of times was found, so the rows count as even steps")

    def _place_by_own_columns(self, chosen: Columns) -> tuple[list[int], NDArray]:
        table = self.table
        if not (has_coordinates(table.names) or chosen.latitude or chosen.longitude or chosen.x):
            raise FileFormatError(
                f"{table.path} has no coordinates among {table.listed()}; pass --stations FILE, or "
                "name the columns with --latitude and --longitude"
            )
        points, self.on_globe, columns = read_places(table, chosen)
        if self._id_column is not None and self._holds_stations(self._id_column, chosen):
            names = table.ids(self._id_column)
        elif self._time_columns:
            names = [", ".join(map(str, point)) for point in points.tolist()]
        else:
            names = [f"row {line + 1}" for line in table.lines]
        _, first, slots = np.unique(names, return_index=True, return_inverse=True)
        self.ids, self.points = [names[row] for row in first], points[first]
        for row in np.flatnonzero(np.isnan(points).any(axis=1))[:1]:
            raise table.error(row, f"station {names[row]!r} has no coordinates; fill them in")
        for row in np.flatnonzero((points != self.points[slots]).any(axis=1))[:1]:
            raise table.error(
                row,
                f"station {names[row]!r} is also in row {table.lines[first[slots[row]]] + 1}, at "
                "another place; give each place its own id, or name their column with --station",
            )
        self._taken |= {*columns, *find_named(table.names, USUAL)}
        self._place_columns = columns
        return [self._value_column(chosen)], slots[:, None]

    def _holds_stations(self, column: int, chosen: Columns) -> bool:
        """Over several times, an "id" that never repeats numbers the rows."""
        table, ids = self.table, self.table.texts(column)
        is_vague = chosen.station is None and column in find_named(table.names, ANY_ID)
        is_series = any(len(set(table.texts(c))) > 1 for c in self._time_columns)
        return any(ids) and not (is_vague and is_series and len(set(ids)) == len(ids))

    def _use(self, stations: Stations, rows: list[int]) -> None:
        self._stations, self._rows = stations, rows
        self.ids = [stations.ids[row] for row in rows]
        self.points, self.on_globe = stations.places.points[rows], stations.places.on_globe

    def _value_column(self, chosen: Columns) -> int:
        table = self.table
        if (column := table.find(chosen.value, VALUES)) is not None:
            return column
        free = [c for c in range(len(table.names)) if c not in self._taken and table.is_numeric(c)]
        likely = [c for c in free if c not in find_named(table.names, _NOT_VALUES)] or free
        if len(likely) > 1 and all(is_date(table.names[column]) for column in likely):
            raise FileFormatError(
                f"{table.path} has one column a time; transpose it to one row a time, or pick a "
                "single time with --value"
            )
        if not likely:
            raise FileFormatError(
                f"{table.path} has no column of readings among {table.listed()}; add one, or name "
                "it with --value"
            )
        if len(likely) > 1:
            raise FileFormatError(
                f"{table.path} has {len(likely)} columns that could hold the readings; pass "
                f"--value with one of {table.listed(likely)}"
            )
        return likely[0]

    def _refuse_repeats(self) -> None:
        keys = self._steps[:, 0] * len(self.ids) + self._slots[:, 0]
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[inverse] != np.arange(len(keys)))[:1]:
            what = [] if self._is_wide else [f"station {self.ids[self._slots[row, 0]]!r}"]
            what += [self.table.body[row][column] for column in self._time_columns]
            remedy = "merge or delete one" + ", or pass --time" * (not self._time_columns)
            earlier = self.table.lines[first[inverse[row]]] + 1
            message = f"{' '.join(what)} repeats the reading in row {earlier}; {remedy}"
            raise self.table.error(row, message)

    def _add_columns(self, edits: Edits, values: NDArray) -> None:
        table = self.table
        assert table.header is not None
        for column, slot in enumerate(range(self._n_listed, len(self.ids)), len(table.names)):
            edits.setdefault(table.header, {})[column] = self.ids[slot]
            texts = spell(values[self._steps[:, 0], slot], like=self._cells)
            for line, text in zip(table.lines, texts, strict=True):
                edits.setdefault(line, {})[column] = text

    def _add_rows(self, edits: Edits, values: NDArray, absent: NDArray) -> None:
        """Append rows that copy their time from one old row, and their station from another."""
        table = self.table
        at_step = dict(zip(self._steps[:, 0].tolist(), table.body, strict=True))
        at_slot = dict(zip(self._slots[:, 0].tolist(), table.body, strict=True))
        own = [self._id_column] + (self._place_columns if self._stations is None else [])
        pairs, texts = np.argwhere(absent).tolist(), spell(values[absent], like=self._cells)
        for line, (step, slot), text in zip(count(len(table.sheet.rows)), pairs, texts):
            cells = dict.fromkeys(range(len(table.names)), "NA" * (table.sheet.delimiter == " "))
            cells |= {c: at_step[step][c] for c in self._time_columns}
            for column in own:
                if column is not None:
                    cells[column] = at_slot[slot][column] if slot in at_slot else self.ids[slot]
            edits[line] = cells | {self._columns[0]: text}


def write_spikes(path: Path, spikes: list[tuple[int, str, str]]) -> None:
    rows = [["row", "station", "reading"], *([str(row), *rest] for row, *rest in spikes)]
    with atomic_write(path) as file:
        write_delimited(file, rows, ",", ".")


def _shape(name: str) -> str:
    """What the ids of one network tend to share: "S12" and "S7" are both "a0"."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d_]+", "a", name))
