"""The keywords that say how to clean, once they are checked."""

from typing import Any, NamedTuple


class Options(NamedTuple):
    """As in `fit`. A setting of None is to be chosen, and the last three may be by variable."""

    fill_only: bool
    robust: bool
    strength: float | None
    huber: float | None
    balance: float | None
    tol: float
    seed: int
    period: Any
    max_gap: Any
    missing: Any
