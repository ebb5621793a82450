"""The keywords that say how to denoise, checked once."""

from collections.abc import Callable
from typing import Any, NamedTuple

from graphtv import _checks
from graphtv._result import Result
from graphtv.mesh._noise import KINDS
from graphtv.tv import Accuracy

_MOST_STRENGTH = 1000


class Options(NamedTuple):
    method: str
    size: float | None  # of the noise; None if it is to be measured
    kind: str
    robust: bool
    pin_boundary: bool
    accuracy: Accuracy


def checked_options(
    method: str,
    strength: float | str,
    noise: str,
    robust: bool,
    pin_boundary: bool,
    tol: float = 1e-2,
    callback: Callable[[Result], Any] | None = None,
) -> Options:
    _checks.check_callback(callback)
    size = _checks.check_strength(strength)
    if size is not None and size > _MOST_STRENGTH:
        raise ValueError(f"strength is {size:g}; it counts mean edge lengths, and 0.4 is heavy")
    return Options(
        _checks.check_choice(method, "method", ("normals", "positions")),
        size,
        _checks.check_choice(noise, "noise", KINDS),
        _checks.check_flag(robust, "robust"),
        _checks.check_flag(pin_boundary, "pin_boundary"),
        Accuracy(_checks.check_positive(tol, "tol"), callback),
    )
