"""The arguments that pick out vertices."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import _checks


def pinned_mask(pinned: ArrayLike | None, n_vertices: int) -> NDArray[np.bool_]:
    """Interpret a mask, or a list of indices."""
    mask = np.zeros(n_vertices, bool)
    if pinned is None:
        return mask
    given = np.asarray(list(pinned) if isinstance(pinned, set | frozenset) else pinned)
    if given.dtype == bool:
        if given.shape != mask.shape:
            raise ValueError(f"pinned is a mask of shape {given.shape}; pass shape ({n_vertices},)")
        return given.copy()
    indices = _checks.as_index_array(given, "pinned")
    _checks.refuse_entries(
        indices, indices >= n_vertices, "pinned", f"there are {n_vertices} vertices"
    )
    mask[indices] = True
    return mask
