"""How far each vertex went, and holding that within `max_move`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from graphtv.io.mesh import Parts
from graphtv.mesh._shapes._vectors import length

# The shares of a move to try in turn, until it is short enough after rounding.
_SHARES = 1 - np.geomspace(1e-4, 1, 16)
_MARGIN = 1e-5  # text files give a move to about a millionth of its length


def move_lengths(before: NDArray, after: NDArray, parts: Parts | None) -> NDArray[np.float64]:
    """0 for rows of NaN. In a scene they are in world units, in the copy that moves furthest."""
    moves = np.nan_to_num(np.subtract(after, before, dtype=np.float64), copy=False)
    if parts is None:
        return length(moves)
    lengths = np.zeros(len(moves))
    for (inside, _), stretches in zip(parts.pieces, parts.stretches, strict=True):
        own = moves[inside]
        for stretch in stretches:
            lengths[inside] = np.maximum(lengths[inside], length(own @ stretch.T))
    return lengths


def limited(
    before: NDArray,
    after: NDArray,
    parts: Parts | None,
    max_move: float,
    as_stored: Callable[[NDArray], NDArray],
) -> NDArray:
    """`after`, with each move that is longer than `max_move` shortened along its own direction."""
    limit, answer = max_move * (1 - _MARGIN), after.copy()
    moves, lengths = np.subtract(after, before, dtype=float), move_lengths(before, after, parts)
    is_far = lengths > limit
    moves[is_far] *= (limit / lengths[is_far])[:, None]
    answer[is_far] = before[is_far] + moves[is_far]
    for share in _SHARES:
        is_far = move_lengths(before, as_stored(answer), parts) > max_move * (1 - _MARGIN / 2)
        if not is_far.any():
            break
        if parts is not None:  # both sides of a seam give way together
            is_far = np.isin(parts.seams.leaders, parts.seams.leaders[is_far])
        answer[is_far] = before[is_far] + share * moves[is_far]
    return answer
