"""Choosing the format, and turning every failure into one line that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Protocol, cast

import numpy as np

from graphtv._atomic import atomic_write
from graphtv._errors import FileFormatError
from graphtv.io.image._image_file import ImageFile, one_line

MAX_PIXELS = 100_000_000

_SIGNATURES = {
    "png": (b"\x89PNG",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "jpeg": (b"\xff\xd8\xff",),
    "npy": (b"\x93NUMPY",),
}
SUFFIXES = {
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".npy": "npy",
}


class _Codec(Protocol):
    """What the module of each format provides."""

    def read(self, file: BinaryIO, max_pixels: int) -> ImageFile: ...

    def check(self, image: ImageFile) -> None:
        """Raise FileFormatError if the format cannot hold the pixels."""

    def write(self, file: BinaryIO, image: ImageFile) -> list[str]:
        """Write the image, and return notes on what was left out."""


def read_image(path: str | Path, *, max_pixels: int = MAX_PIXELS) -> ImageFile:
    """Read a PNG, TIFF, JPEG or .npy file, whatever its name, or raise FileFormatError."""
    with _failing_in_one_line("read", path), open(path, "rb") as file:
        name = _identify(file)
        codec = _codec(name)
        try:
            return codec.read(file, max_pixels)
        except (FileFormatError, MemoryError):
            raise
        except Exception as error:  # decoders meet damage with every kind of exception
            raise FileFormatError(
                f"it is a damaged or unsupported {name.upper()} file ({one_line(error)})"
            ) from error


def check_writable_as(path: str | Path, source: ImageFile) -> None:
    """Raise FileFormatError if `write_image` is bound to fail, before time is spent on a solve."""
    path = Path(path)
    with _failing_in_one_line("write", path):
        _codec(_format_of(path)).check(source)
        if path.is_dir():
            raise FileFormatError("it is a folder; name a file")
        if not path.resolve().parent.is_dir():
            raise FileFormatError("its folder does not exist")


def write_image(path: str | Path, source: ImageFile, pixels: np.ndarray) -> list[str]:
    """Save `source` with new pixels, in the format of the suffix. Returns notes on what is lost."""
    if (pixels.shape, pixels.dtype) != (source.pixels.shape, source.pixels.dtype):
        raise ValueError(
            f"pixels are {pixels.dtype} of shape {pixels.shape}; "
            f"convert them to the source's {source.pixels.dtype} of shape {source.pixels.shape}"
        )
    check_writable_as(path, source)
    name = _format_of(Path(path))
    image, notes = replace(source, pixels=pixels), list(source.notes)
    if name != source.format:
        image = replace(image, native=None)
        notes += [f"dropped the {what}" for what in source.native_names]
    with _failing_in_one_line("write", path), atomic_write(Path(path)) as file:
        return notes + _codec(name).write(file, image)


def _identify(file: BinaryIO) -> str:
    start = file.read(8)
    file.seek(0)
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if not start:
        raise FileFormatError("it is empty")
    raise FileFormatError("it is not a PNG, TIFF, JPEG or .npy file; convert it to one of these")


def _format_of(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise FileFormatError(f"its name must end in one of {', '.join(SUFFIXES)}")
    return SUFFIXES[path.suffix.lower()]


def _codec(name: str) -> _Codec:
    """Import a format on first use, so that a PNG does not wait for the TIFF library."""
    return cast(_Codec, import_module(f"graphtv.io.image._{name}"))


@contextmanager
def _failing_in_one_line(verb: str, path: str | Path) -> Iterator[None]:
    try:
        yield
    except (FileFormatError, OSError, MemoryError) as error:
        reason = getattr(error, "strerror", None) or one_line(error)
        raise FileFormatError(f"cannot {verb} {path}: {reason}") from error
