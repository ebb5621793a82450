"""Telling the user what is going on.

Any code may `report`. Nothing is shown unless a caller on the same thread opened a `display`.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_show: ContextVar[Callable[[str, float | None], None] | None] = ContextVar("show", default=None)
_stage: ContextVar[str] = ContextVar("stage", default="Solving")

_COMPILING = "Compiling for this machine. This happens once, and takes up to half a minute."


def report(detail: str = "", done: float | None = None) -> None:
    """Say how far the current stage has come: `done` runs from 0 to 1, if that is known."""
    if show := _show.get():
        show(f"{_stage.get()}{': ' * bool(detail)}{detail}", done)


@contextmanager
def stage(name: str) -> Iterator[None]:
    token = _stage.set(name)
    report()
    try:
        yield
    finally:
        _stage.reset(token)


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
    try:
        if visible:
            bar.start()
        with _on_first_compile(lambda: console.print(_COMPILING, highlight=False, soft_wrap=True)):
            yield
    finally:
        _show.reset(token)
        if visible:
            bar.stop()


def _on_first_compile(action: Callable[[], None]) -> Any:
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
