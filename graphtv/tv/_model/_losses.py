"""What a reading `f` charges for a value `x`. Each loss is 0 at ``x = f``, and rises from there.

squared   (x - f)² / 2
absolute  |x - f|
poisson   x - f + f log(f / x)
binomial  f log(f / x) + (top - f) log((top - f) / (top - x)), where the user's `top` is 1

Scaling x, f and `top` scales the first by the factor's square, and the others by the factor.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks

LOSSES = "squared", "absolute", "poisson", "binomial"


def check_readings(loss: str, signal: NDArray, name: str) -> None:
    """Refuse readings that the loss cannot explain."""
    if loss == "poisson":
        remedy = 'loss="poisson" takes counts or rates, which are 0 or more'
        checks.refuse_entries(signal, signal < 0, name, remedy)
    elif loss == "binomial":
        remedy = (
            'loss="binomial" takes shares from 0 to 1, so divide successes by trials, and pass '
            "the trials as confidence"
        )
        checks.refuse_entries(signal, (signal < 0) | (signal > 1), name, remedy)


def check_bounds(
    loss: str, values: NDArray, is_read: NDArray | bool, bounds: tuple[NDArray, NDArray]
) -> None:
    """Refuse bounds within which the loss is infinite."""
    lower, upper = bounds
    is_shut = np.zeros(1, bool)
    if has_origin(loss):
        is_shut = (upper < 0) | (upper == 0) & (values > 0) & is_read
    if loss == "binomial":
        is_shut = is_shut | (lower > 1) | (lower == 1) & (values < 1) & is_read
    if is_shut.any():
        raise ValueError(
            f"bounds allow node {is_shut.any(axis=0).argmax()} no value that could give its "
            f'reading under loss="{loss}"; widen them'
        )


def has_origin(loss: str) -> bool:
    """Whether the loss changes when a constant is added to both x and f."""
    return loss in ("poisson", "binomial")


def variance_at(loss: str, level: NDArray) -> NDArray:
    """For a loss that `has_origin`: the variance of a reading, and one over the loss's bend."""
    return level if loss == "poisson" else level * (1 - level)
