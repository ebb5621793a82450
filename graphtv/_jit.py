"""How kernels are compiled, and cached on disk."""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from graphtv._atomic import atomic_write

Function = Callable[..., Any]

# Without Numba's runtime nothing counts references to arrays, on which threads would contend.
INLINE_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

if sys.platform != "win32":
    # A child that is forked while another thread compiles would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock._lock.acquire,
        after_in_parent=global_compiler_lock._lock.release,
        after_in_child=global_compiler_lock._lock.release,
    )


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It is cached on disk and releases the GIL."""
    return _compile(function)


def bare_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that allocates nothing. Threads can share its arrays freely."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a piece of a kernel, which allocates nothing and is never called from Python."""
    return numba.njit(function, **INLINE_OPTIONS)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    with suppress(RuntimeError, OSError):  # no source file: compile in each process
        compiled._cache = _Cache(function)
    return compiled


class _ReadOnlyLocator:
    """Where nothing can be written, the kernels that were cached at installation still load."""

    def __init__(self, source: str) -> None:
        self._py_file = source

    @classmethod
    def from_function(cls, function: Function, source: str) -> "_ReadOnlyLocator | None":
        return cls(source) if os.path.isfile(source) else None

    def get_cache_path(self) -> str:
        return str(Path(self._py_file).with_name("__pycache__"))

    def ensure_cache_path(self) -> None:
        """Saving will fail, quietly."""

    def get_source_stamp(self) -> None:
        """`_CacheFiles` goes by a digest instead."""

    def get_disambiguator(self) -> str:
        return ""


class _Cache(FunctionCache):
    class _impl_class(CompileResultCacheImpl):
        _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnlyLocator)

    def __init__(self, function: Function) -> None:
        super().__init__(function)
        self._cache_file = _CacheFiles(Path(self.cache_path), function)


class _CacheFiles:
    """One file for each compiled signature, named by a digest of all that went into it.

    Numba's own index notices changes only in the kernel's file, not in the code that it inlines,
    and can pair a signature with another's code when two processes compile at once.
    """

    def __init__(self, folder: Path, function: Function) -> None:
        self._folder = folder
        self._function = function

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, compiled: Any) -> None:
        with suppress(OSError), atomic_write(self._path(key)) as file:
            file.write(dumps(compiled))

    def flush(self) -> None:
        """Nothing goes stale: other code has another name."""

    def _path(self, key: Any) -> Path:
        sources = _source_digest(Path(self._function.__code__.co_filename))
        facts = (key, sources, sys.version, numba.__version__, numba.config.BOUNDSCHECK)
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:24]
        return self._folder / f"{self._function.__name__}-{digest}.nbc"


@cache
def _source_digest(path: Path) -> str:
    """A digest of a module's source, and of every module of the package that it imports from."""
    digest, paths = hashlib.sha256(), [path]
    for module in paths:
        source = module.read_bytes()
        digest.update(source)
        for name in re.findall(rb"^from graphtv\.([\w.]+) import", source, re.MULTILINE):
            imported = Path(__file__).parent.joinpath(*name.decode().split(".")).with_suffix(".py")
            if imported.is_file() and imported not in paths:
                paths.append(imported)
    return digest.hexdigest()
