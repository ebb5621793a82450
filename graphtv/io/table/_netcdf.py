"""NetCDF files, through xarray. One is read as a long table, with a row for each cell."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from graphtv._base import FileFormatError, require
from graphtv.io.table._sheet import Edits, Order, Sheet, as_texts, column_of

_PACKING = "dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n"))


def require_netcdf() -> Any:
    """xarray, once it is sure to have an engine."""
    if find_spec("netCDF4") is None:
        require("h5netcdf", "netcdf", "NetCDF")
    return require("xarray", "netcdf", "NetCDF")


class NetCDF(Sheet):
    """The table spans the dimensions of the largest variable. Writing keeps all the others."""

    suffix, is_typed = ".nc", True

    def __init__(self, path: Path) -> None:
        xr = require_netcdf()
        self.path, self.notes = path, []
        try:
            with warnings.catch_warnings(action="ignore"):
                self._dataset = dataset = xr.load_dataset(path)
        except (MemoryError, ImportError):
            raise
        except Exception as error:  # each engine fails in its own ways
            raise FileFormatError(
                f"{path} is not a readable NetCDF file ({error}); export it again"
            ) from None
        numeric = [v for v in dataset.variables.values() if v.dtype.kind in "iuf" and v.ndim]
        if not numeric:
            raise FileFormatError(f"{path} has no arrays of numbers; pass the file with the data")
        self._sizes = sizes = dict(max(numeric, key=lambda v: (v.size, v.ndim)).sizes)
        # A dimension without labels gives way to a variable that names its entries.
        self._names = [*sizes]
        self._names += [
            name
            for name, variable in dataset.variables.items()
            if variable.ndim and name not in sizes and set(variable.dims) <= set(sizes)
        ]
        self._names.sort(key=lambda name: name not in dataset.variables)
        columns = [self._texts(dataset[name].variable) for name in self._names]
        self.rows = [list(map(str, self._names)), *map(list, zip(*columns, strict=True))]

    def _texts(self, variable: Any) -> Any:
        texts = np.array(as_texts(variable.values.ravel()), object).reshape(variable.shape)
        shape = [size if dim in variable.dims else 1 for dim, size in self._sizes.items()]
        axes = [variable.dims.index(dim) for dim in self._sizes if dim in variable.dims]
        return np.broadcast_to(
            texts.transpose(axes).reshape(shape), [*self._sizes.values()]
        ).ravel()

    def write(self, file: BinaryIO, edits: Edits, decimal: str, order: Order = None) -> list[str]:
        (names, *body), dims = self.edited(edits), list(self._sizes)
        dataset, places = self._extended(body[len(self.rows) - 1 :])
        changed = {c for row, cells in edits.items() if row for c in cells if cells[c]}
        for column in sorted(changed | set(edits.get(0, ()))):
            name, old = names[column], dataset.variables.get(names[column])
            if old is None and name in dims:
                continue
            if old is not None and (set(old.dims) != set(dims) or old.dtype.kind not in "iuf"):
                continue  # a label, which new rows only repeat
            values = np.full([dataset.sizes[dim] for dim in dims], np.nan)
            values[places] = [float(text or "nan") for text in column_of(body, column)]
            if old is None:
                dataset[name] = dims, values
                continue
            values = values.transpose([dims.index(dim) for dim in old.dims])
            dataset[name] = new = old.copy(data=values.astype("f4" if old.dtype == "f4" else "f8"))
            if np.dtype(old.encoding.get("dtype", "f")).kind != "f":  # integers would round it
                kept = {k: v for k, v in new.encoding.items() if k not in _PACKING}
                dataset.variables[name].encoding = kept
        write_dataset(file, dataset)
        return []

    def _extended(self, added: list[list[str]]) -> tuple[Any, tuple]:
        """The dataset with room for these rows, and the index in it of every row."""
        dataset = self._dataset.copy()
        places = list(np.indices(list(self._sizes.values())).reshape(len(self._sizes), -1))
        for axis, dim in enumerate(self._sizes if added else ()):
            old = dataset[dim].values
            old = old.astype(str) if old.dtype.kind == "S" else old
            texts = np.array([row[self._names.index(dim)] for row in added])
            try:
                labels = texts.astype(old.dtype if old.dtype.kind in "iufM" else object)
            except ValueError:
                message = f"cannot add to {dim!r} of {self.path}; write a .csv file"
                raise FileFormatError(message) from None
            dataset = dataset.assign_coords(
                {dim: dataset[dim].variable.to_base_variable().copy(data=old)}
            )
            if len(new := np.setdiff1d(labels, old.astype(labels.dtype))):
                joined = np.concatenate([old.astype(labels.dtype), new])
                dataset = dataset.reindex(
                    {dim: np.sort(joined) if labels.dtype != object else joined}
                )
            index = dataset.get_index(dim)
            places[axis] = index.get_indexer(np.concatenate([old[places[axis]], labels]))
        return dataset, tuple(places)


def write_dataset(file: BinaryIO, dataset: Any) -> None:
    with warnings.catch_warnings(action="ignore"):
        file.write(dataset.to_netcdf())
