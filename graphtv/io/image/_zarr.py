"""Zarr arrays in local folders, read and written a window at a time."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graphtv._atomic import atomic_folder
from graphtv._errors import FileFormatError
from graphtv.io.image._image_file import ImageFile, check_size, one_line

_CHUNK_SIDES = {1: 1 << 20, 2: 1024}  # by the number of axes; 128 for more
_CHANNEL_NAMES = ("c", "channel", "channels", "band")


def is_zarr(path: Path) -> bool:
    """Whether `path` is a Zarr array or group, or is named like one."""
    marks = "zarr.json", ".zarray", ".zgroup"
    return path.suffix.lower() == ".zarr" or any((path / mark).is_file() for mark in marks)


class ZarrArray:
    """An array whose failures take one line. It can be sent to a worker that sees its folder."""

    def __init__(self, array: Any, folder: Path, name: Path) -> None:
        self.stored, self._folder, self._name = array, folder, name
        self.shape: tuple[int, ...] = array.shape
        self.dtype: np.dtype = array.dtype

    @classmethod
    def open(cls, path: Path) -> "ZarrArray":
        zarr, folder = _library(), path.resolve()
        with _failing("read", path):
            if not folder.is_dir():
                raise FileFormatError("there is no such folder")
            found = zarr.open(folder, mode="r")
            if isinstance(found, zarr.Group):
                example = path / min(found.keys(), default="0")
                raise FileFormatError(f"it is a group; name one of its arrays, such as {example}")
            if found.dtype.kind not in "biuf":
                raise FileFormatError(f"it holds {found.dtype} values; save integers or floats")
            if not found.ndim or min(*found.shape, *found.chunks) < 1:
                raise FileFormatError(f"it declares no pixels (its shape is {found.shape})")
        return cls(found, folder, path)

    @property
    def channel_axis(self) -> int | None:
        """The axis that is named as channels, or else a third and last one of length 3 or 4."""
        names = getattr(self.stored.metadata, "dimension_names", None)
        names = names or self.stored.attrs.get("_ARRAY_DIMENSIONS")
        if isinstance(names, list | tuple) and len(names) == len(self.shape):
            return next((i for i, n in enumerate(names) if str(n).lower() in _CHANNEL_NAMES), None)
        return 2 if len(self.shape) == 3 and self.shape[2] in (3, 4) else None

    def aligned(self, longest: Sequence[int]) -> tuple[int, ...]:
        """The sides of the largest tile within `longest` that holds whole files, where any fits."""
        units = self.stored.shards or self.stored.chunks
        return tuple(
            side if side < unit or side == length else side - side % unit
            for side, unit, length in zip(longest, units, self.shape, strict=True)
        )

    def load(self, max_pixels: int) -> ImageFile:
        """The whole array, for saving in another format."""
        is_last = self.channel_axis == len(self.shape) - 1 and self.shape[-1] > 1
        channels = self.shape[-1] if is_last else 1
        with _failing("read", self._name):
            if len(self.shape) < 2:
                raise FileFormatError(f"its shape is {self.shape}; save the result as .zarr")
            check_size(self.shape[:-1] if is_last else self.shape, channels, max_pixels)
        pixels = self[...].astype(self.dtype.newbyteorder("="), copy=False)
        notes: tuple[str, ...] = ("dropped the Zarr attributes",) if self.stored.attrs else ()
        if pixels.dtype == bool:
            pixels, notes = pixels * np.uint8(255), (*notes, "widened 1-bit pixels to 8 bits")
        if not is_last:
            return ImageFile(pixels, "gray", "zarr", notes=notes)
        return ImageFile(pixels, "RGB" if channels == 3 else "multichannel", "zarr", notes=notes)

    def __getitem__(self, window: Any) -> np.ndarray:
        with _failing("read", self._name):
            return self.stored[window]

    def __setitem__(self, window: Any, values: np.ndarray) -> None:
        with _failing("write", self._name):
            if not self._folder.is_dir():  # Zarr would make it again
                raise FileFormatError("its folder has gone, or this worker cannot see it")
            self.stored[window] = values


def check_replaceable(path: Path) -> None:
    """Refuse to write an array over anything but an array, or an empty folder."""
    zarr = _library()
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        try:
            zarr.open_array(path, mode="r")
        except Exception:
            raise FileFormatError(
                f"cannot write {path}: it exists and is not a Zarr array; choose another name"
            ) from None


@contextmanager
def create_like(path: Path, source: ZarrArray, sides: Sequence[int]) -> Iterator[ZarrArray]:
    """An empty copy of `source`, in which no two tiles with these sides share a file."""
    stored = source.stored
    units = stored.shards or stored.chunks
    files = tuple(
        unit if side == length else min(unit, side)
        for unit, side, length in zip(units, sides, source.shape, strict=True)
    )
    options = {"chunks": stored.chunks, "shards": stored.shards} if files == units else {}
    with _creating(
        path,
        **(options or {"chunks": files}),
        shape=source.shape,
        dtype=source.dtype,
        fill_value=stored.fill_value,
        compressors=stored.compressors,
        attributes=dict(stored.attrs),
        zarr_format=stored.metadata.zarr_format,
        dimension_names=getattr(stored.metadata, "dimension_names", None),
    ) as target:
        yield target


def write_zarr(path: Path, source: ImageFile, pixels: np.ndarray) -> list[str]:
    """Save `source` with new pixels. Returns notes on what is lost."""
    image = replace(source, pixels=pixels)
    samples, spatial = image.samples(), image.spatial_shape
    side = _CHUNK_SIDES.get(len(spatial), 128)
    chunks = (*(min(length, side) for length in spatial), *samples.shape[len(spatial) :])
    names = [f"dim_{axis}" for axis in range(len(spatial))] + ["c"] * (samples.ndim > len(spatial))
    options = {"shape": samples.shape, "dtype": samples.dtype, "dimension_names": names}
    with _creating(path, chunks=chunks, **options) as target:
        target[...] = samples
    dropped = [f"dropped the {what}" for what in image.native_names]
    return [*image.notes, *dropped, *image.lost_in_an_array()]


@contextmanager
def _creating(path: Path, **options: Any) -> Iterator[ZarrArray]:
    check_replaceable(path)
    with atomic_folder(path) as folder:
        with _failing("write", path):
            array = _library().create_array(folder, **options)
        try:
            yield ZarrArray(array, folder, path)
        except BaseException:
            time.sleep(0.2)  # Zarr cannot cancel its writes, and a late one remakes the folder
            raise


@contextmanager
def _failing(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # codecs meet damage with every kind of exception
        reason = getattr(error, "strerror", None) or one_line(error)
        if verb == "read" and not isinstance(error, FileFormatError | PermissionError):
            reason = f"it is a damaged or unsupported Zarr array ({reason})"
        raise FileFormatError(f"cannot {verb} {path}: {reason}") from error


def _library() -> Any:
    try:
        import zarr
    except ImportError:
        raise ImportError("Zarr arrays need Zarr; install graphtv's dask extra") from None
    return zarr
