"""Writing a file so that a failure leaves any earlier one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# Temporary files and folders, for a command to remove if it must exit without unwinding.
unfinished: set[Path] = set()


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file beside `path`, and rename it to `path` if the block succeeds."""
    target = path.resolve()  # write through a symbolic link, not over it
    with _temporary_beside(target, path) as temporary:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Make a temporary folder beside `path`, which replaces that folder if the block succeeds."""
    target = path.resolve()
    with _temporary_beside(target, path) as temporary, _temporary_beside(target, path) as earlier:
        temporary.mkdir()
        yield temporary
        try:
            if target.exists():  # a folder cannot be renamed over another
                unfinished.discard(earlier)
                target.rename(earlier)
            temporary.rename(target)
        finally:
            if earlier.exists() and not target.exists():
                earlier.rename(target)


def remove(path: Path) -> None:
    """Remove a file or a folder, as far as that is possible."""
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


@contextmanager
def _temporary_beside(target: Path, name: Path) -> Iterator[Path]:
    temporary = target.with_name(f".graphtv-{secrets.token_hex(6)}.tmp")
    unfinished.add(temporary)
    try:
        yield temporary
    except OSError as error:  # a full disk names no file, and others name the temporary one
        if error.strerror and (not error.filename or temporary.name in str(error.filename)):
            raise OSError(error.errno, error.strerror, str(name)) from error
        raise
    finally:
        remove(temporary)
        unfinished.discard(temporary)
