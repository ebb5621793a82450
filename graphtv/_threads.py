"""Threads that are safe to use from several Python threads at once, and after a fork.

There is no pool and no shared state. Each call starts its helpers, and joins them before it
returns. Inside the kernel every thread draws numbered tasks from one counter, and a task waits
only for earlier tasks, which running threads already hold. So any number of threads finishes the
work, one included, and the tasks alone decide the result.
"""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from graphtv._jit import inline

# The two counters sit on separate cache lines.
_DRAWN, _FINISHED = 0, 16
_ABANDONED = 1 << 60
_SPINS_BEFORE_YIELD = 2000
# Starting a thread takes about as long as visiting this many array entries.
_THREAD_COST = 150_000

if sys.platform == "win32":
    _system_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _system_yield = ctypes.CDLL(None).sched_yield
# Called by name, since code that holds an address cannot be cached.
binding.add_symbol("graphtv_yield", ctypes.cast(_system_yield, ctypes.c_void_p).value)
_yield_processor = types.ExternalFunction("graphtv_yield", types.int32())


def thread_count() -> int:
    """The number of processors that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_together(kernel: Callable[..., None], *arguments: Any, work: float, width: int) -> None:
    """Run ``kernel(counters, *arguments)`` on as many threads as repay their start.

    `work` is the number of array entries visited, and `width` the number of tasks that can
    typically run side by side.
    """
    counters = np.zeros(2 * _FINISHED, np.int64)
    failures: list[BaseException] = []

    def join_in() -> None:
        try:
            kernel(counters, *arguments)
        except BaseException as error:
            failures.append(error)
            counters[:] = _ABANDONED  # release the threads that wait for this one's task

    count = min(thread_count(), width, int(math.sqrt(work / _THREAD_COST)))
    # Compiling happens on first use, and belongs on the caller's thread, where Ctrl-C reaches it.
    if count > 1:
        kernel(np.full_like(counters, _ABANDONED), *arguments)
    helpers = []
    for _ in range(count - 1):
        helper = threading.Thread(target=join_in, name="graphtv")
        try:
            helper.start()
        except RuntimeError:  # the system allows no more threads
            break
        helpers.append(helper)
    join_in()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]


@inline
def draw_task(counters: NDArray[np.int64]) -> int:
    """The number of the next task that no thread has taken; past the end when all are taken."""
    return _increment(counters, _DRAWN)


@inline
def finish_task(counters: NDArray[np.int64]) -> None:
    _increment(counters, _FINISHED)


@inline
def await_tasks(counters: NDArray[np.int64], count: int) -> None:
    """Wait until `count` tasks have finished."""
    spins = 0
    while _read(counters, _FINISHED) < count:
        spins += 1
        if spins > _SPINS_BEFORE_YIELD:
            _yield_processor()


def _counter(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.gep(context.make_array(sig.args[0])(context, builder, args[0]).data, [args[1]])


@intrinsic
def _increment(_: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", _counter(context, builder, sig, args), one, "acq_rel")

    return types.int64(counters, types.intp), generate


@intrinsic
def _read(_: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, sig, args), "acquire", 8)

    return types.int64(counters, types.intp), generate
