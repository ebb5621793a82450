"""The classes of some nodes. As `values` they are numbers, with NaN where the class is unknown."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphtv._base import FileFormatError
from graphtv._data.roles import COORDINATES, VALUES, as_usual, find_named
from graphtv.io.graph._signal import _NODES, _USUAL, ArraySignal, TableSignal
from graphtv.io.table._table import Dialect, Table

# The likeliest first. Beside a column of classes, "label" is the name of a node.
_CLASSES = {"class", "category"}, {"group", "community", "cluster", "type"}, {"label"}, VALUES


class TableClasses(TableSignal):
    def __init__(self, path: Path, node: str | None, value: str | None, dialect: Dialect) -> None:
        usual = _USUAL.union(*_CLASSES, as_usual([node, value]))
        self._table = table = Table(path, usual, dialect)
        column = table.find(value, *_CLASSES)
        if column is None and len(table.names) > 2:
            raise FileFormatError(f"name the classes among {table.listed()} with --value")
        column = len(table.names) - 1 if column is None else column
        keys = [c for names in _NODES for c in find_named(table.names, names) if c != column]
        if column and 0 not in find_named(table.names, COORDINATES):
            keys.append(0)
        key = table.find(node) if node else next(iter(keys), None)
        self.nodes = None if key is None else self._distinct(key)
        if self.nodes is None:
            self._refuse_blank_rows()
        texts = table.texts(column)
        self._classes = [
            text
            for text in dict.fromkeys(texts)
            if not table.is_missing(text) and text not in ("-1", "-1.0")
        ]
        if not self._classes:
            raise FileFormatError(f"{path} has no class under {table.listed([column])}; write some")
        codes = {text: float(code) for code, text in enumerate(self._classes)}
        self.values = np.array([[codes.get(text, np.nan)] for text in texts])
        self._columns, self.notes = [column], table.notes

    def write(self, path: Path, values: NDArray) -> list[str]:
        table, [column] = self._table, self._columns
        rows = np.flatnonzero(np.isnan(self.values) & ~np.isnan(values))
        edits = {table.lines[row]: {column: self._classes[int(values[row, 0])]} for row in rows}
        return table.write(path, edits)


class ArrayClasses(ArraySignal):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        if self.values.shape[1] > 1:
            raise FileFormatError(f"{path} has several columns; save one class a node")
        self._given = np.load(path).reshape(-1, 1)
        self.values = np.where(self.values == -1, np.nan, self.values)

    def write(self, path: Path, values: NDArray) -> list[str]:
        filled = np.where(np.isnan(values), self._given, values)
        return super().write(path, filled.astype(self._given.dtype))


def read_classes(
    path: Path, node: str | None, value: Sequence[str], dialect: Dialect
) -> TableSignal | ArraySignal:
    if len(value) > 1:
        raise ValueError("--classify takes one column of classes; pass --value once")
    if path.suffix.lower() == ".npy":
        return ArrayClasses(path)
    return TableClasses(path, node, next(iter(value), None), dialect)
