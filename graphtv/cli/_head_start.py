"""On a command's first run, a second process compiles the kernels that the job will need last.

Numba compiles on one thread at a time. The two processes meet only in its cache, so nothing is lost
if the second fails or comes late.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from graphtv._base import reporting

_CODE = "from graphtv.cli._rehearsals import LAST_SCENES; LAST_SCENES[{!r}]()"


@contextmanager
def head_start(command: str) -> Iterator[None]:
    if command not in ("mesh", "image", "sensors"):
        yield
        return
    others: list[subprocess.Popen] = []

    def start() -> None:
        from graphtv._runtime import thread_count

        arguments, quiet = [sys.executable, "-P", "-c", _CODE.format(command)], subprocess.DEVNULL
        if thread_count() > 1:
            with suppress(OSError):
                others.append(subprocess.Popen(arguments, stdin=quiet, stdout=quiet, stderr=quiet))

    try:
        with reporting.on_first_compile(start):
            yield
    finally:
        for other in others:
            other.kill()
            other.wait()
