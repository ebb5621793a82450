"""What a package's `__init__.py` needs to be its front door.

Users may call what its `__all__` lists. Its other names are for graphtv's own packages.
"""

import copyreg
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

_FRONT_PAGE = sys.modules["graphtv"]  # Python has imported it before any package within it


def open_door(door: str, **slow: str) -> Callable[[str], Any]:
    """Have pickles name the door's classes by the door, and return its `__getattr__`.

    A class can then move behind the door, and stored instances still load. Each of `slow` is a
    name and its module, which is loaded on first use.
    """
    names = vars(sys.modules[door])

    def load(name: str) -> Any:
        if name not in slow:
            raise AttributeError(f"module {door!r} has no attribute {name!r}")
        module = vars(import_module(f"{door}.{slow[name]}"))
        return enter({key: module[key] for key in slow if slow[key] == slow[name]})[name]

    def enter(values: dict[str, Any]) -> dict[str, Any]:
        for name, value in values.items():
            if isinstance(value, type) and value.__module__.startswith(f"{door}."):
                home = "graphtv" if name in _FRONT_PAGE.__all__ else door
                copyreg.pickle(value, partial(_reduce, f"{home}.{name}"))
        names.update(values)
        return values

    enter(dict(names))
    return load


def _reduce(public_name: str, instance: Any) -> tuple:
    """Python's usual recipe for pickling, with the class replaced by its public name."""
    make, arguments, *state = instance.__reduce_ex__(2)
    if make is copyreg.__newobj__:  # type: ignore[attr-defined]
        return _FRONT_PAGE.unpickle, (public_name, *arguments[1:]), *state
    return make, arguments, *state
