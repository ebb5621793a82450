"""Independent tasks, on a `dask.distributed` cluster or else one after another."""

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import Any

from graphtv._base import reporting, require

_CONNECT_SECONDS = 10
# What a worker holds before any task: Python, Dask, Numba and the kernels.
_IDLE_BYTES = 260_000_000
_USABLE_SHARE = 0.8  # of its limit, above which Dask pauses a worker


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, once that has a worker; None without an address."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); "
            "pass the address that `dask scheduler` prints"
        ) from None
    with closing(client):
        with reporting.stage("Waiting for a worker"):
            client.wait_for_workers(1)
        yield client


def current_client() -> Any:
    """The client on which Dask would compute, or None."""
    if "distributed" not in sys.modules:
        return None
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


def task_memory(client: Any) -> float:
    """The bytes that a task may use while all of a worker's threads run one."""
    # By default, some versions of Dask list only five workers.
    workers = client.scheduler_info(n_workers=-1)["workers"].values() if client else ()
    shares = [
        max(_USABLE_SHARE * worker["memory_limit"] - _IDLE_BYTES, 0) / worker["nthreads"]
        for worker in workers
        if worker["memory_limit"]
    ]
    return min(shares, default=float("inf"))


def run_each(
    function: Callable[[Any], Any], items: Sequence[Any], client: Any, noun: str
) -> Generator[tuple[Any, Any], None, None]:
    """Yield each item as it finishes, with what `function` returned or the exception it raised.

    Closing the generator drops the tasks that have not started.
    """
    if client is None:
        for number, item in enumerate(items, 1):
            with reporting.part(f"{noun} {number:,} of {len(items):,}"):
                try:
                    outcome = function(item)
                except Exception as error:
                    outcome = error
            yield item, outcome
        return
    from distributed import as_completed

    pending = dict(zip(client.map(function, items, pure=False), items, strict=True))
    try:
        for number, future in enumerate(as_completed(pending, loop=client.loop), 1):
            outcome = _outcome(future)
            future.release()  # or it would run again if its worker died
            reporting.report(f"{noun.lower()} {number:,} of {len(items):,}", number / len(items))
            yield pending.pop(future), outcome
    finally:
        for future in pending:  # `as_completed` would keep them all alive, and running
            future.release()


def _outcome(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return OSError("each worker that took the task died; give the workers more memory")
    except CancelledError:
        return OSError("the cluster dropped the task; check that its scheduler is running")
    except Exception as error:
        return error
