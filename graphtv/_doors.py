"""What a package's `__init__.py` needs to be its front door.

Users may call what its `__all__` lists. Its other names are for graphtv's own packages.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any


def open_door(door: str, **slow: str) -> Callable[[str], Any]:
    """Name the door's classes after it, and return its `__getattr__`.

    Pickles then name the door, and classes can move behind it. Each of `slow` is a name and its
    module, which is loaded on first use.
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
                value.__module__ = "graphtv" if name in sys.modules["graphtv"].__all__ else door
        names.update(values)
        return values

    enter(dict(names))
    return load


def keep_loadable(*modules: str) -> None:
    """Let stored pickles find the public classes of private modules that have since moved."""
    for name in modules:
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name])["__getattr__"] = _public_class


def _public_class(name: str) -> Any:
    package = sys.modules["graphtv"]
    if name not in package.__all__:
        raise AttributeError(name)
    return getattr(package, name)
