"""Telling the user what is going on.

Any code may `report`. Nothing is shown unless a caller on the same thread opened a `display`.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

_show: ContextVar[Callable[[str, float | None], None] | None] = ContextVar("show", default=None)
_stage: ContextVar[str] = ContextVar("stage", default="Solving")
_part: ContextVar[str] = ContextVar("part", default="")
_bar: ContextVar[Any] = ContextVar("bar", default=None)

T = TypeVar("T")

_LEAST_SLOW_SIZE = 200_000
_COMPILING = (
    "Compiling for this kind of job, which takes some seconds. The code is kept for later runs; "
    "`graphtv compile` prepares all the usual kinds."
)


def report(detail: str = "", done: float | None = None) -> None:
    """Say how far the current stage has come: `done` runs from 0 to 1, if that is known."""
    if show := _show.get():
        show(f"{_part.get()}{_stage.get()}{': ' * bool(detail)}{detail}", done)


@contextmanager
def stage(name: str) -> Iterator[None]:
    token = _stage.set(name)
    report()
    try:
        yield
    finally:
        _stage.reset(token)


@contextmanager
def part(name: str) -> Iterator[None]:
    """Name the file or tile to which the stages in this block belong."""
    token = _part.set(f"{_part.get()}{name}. ")
    try:
        yield
    finally:
        _part.reset(token)


@contextmanager
def paused() -> Iterator[None]:
    """Take the bar off the terminal while the block prints."""
    if bar := _bar.get():
        bar.stop()
    yield
    if bar:
        bar.start()


def interruptibly(function: Callable[..., T], *arguments: Any, size: int) -> T:
    """Make a call that Ctrl-C cannot stop on another thread, and wait for it where Ctrl-C can.

    The call must release the GIL, and write only to arrays that nothing else will use: once
    abandoned, it runs on to its end. `size` counts the items that it works on.
    """
    if size < _LEAST_SLOW_SIZE or threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    return in_background(function, *arguments)()


def in_background(function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Start a call on another thread, and return a function that waits for its outcome."""
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    def outcome() -> T:
        while not wait([future], timeout=0.1).done:  # on Windows, only a timed wait sees Ctrl-C
            pass
        return future.result()

    try:
        threading.Thread(target=copy_context().run, args=[call], daemon=True).start()
    except RuntimeError:  # the system allows no more threads
        call()
    return outcome


@contextmanager
def display(enabled: bool = True) -> Iterator[None]:
    """Show reports on standard error: as a bar on a terminal, and otherwise not at all.

    That kernels are compiling is said in either case, since it explains a long wait.
    """
    if not enabled or _show.get():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(file=sys.stderr)
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    visible = console.is_terminal or console.is_jupyter
    bar = Progress(
        *columns, console=console, transient=True, disable=not visible, redirect_stdout=False
    )
    task = bar.add_task("", total=1.001)  # a full bar would stop the clock
    token = _show.set(lambda text, done: bar.update(task, description=text, completed=done or 0))
    shown = _bar.set(bar if visible else None)
    try:
        if visible:
            bar.start()
        with on_first_compile(lambda: console.print(_COMPILING, highlight=False, soft_wrap=True)):
            yield
    finally:
        _show.reset(token)
        _bar.reset(shown)
        if visible:
            bar.stop()


def on_first_compile(action: Callable[[], None]) -> Any:
    from numba.core import event

    class Listener(event.Listener):
        pending = True

        def on_start(self, event: Any) -> None:
            if self.pending:
                self.pending = False
                action()

        def on_end(self, event: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
