"""The answer under overwhelming smoothing: each connected component at its mean.

Iterates only approach it, and the penalty on their last ripples keeps the gap open long after the
flow is right. So it is tried as a candidate of its own.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv.tv._problem import Problem


def flattened(problem: Problem) -> NDArray:
    """The candidate, within the bounds and in the problem's layout."""
    components = problem.graph._components()
    members = np.unique(components, return_index=True)[1]
    trust = np.broadcast_to(
        1.0 if problem.confidence is None else problem.confidence, problem.data.shape
    )
    # Measuring from one member keeps a component that is already flat exactly as it is.
    x = problem.data[:, members[components]]
    for row, data, weights in zip(x, problem.data, trust, strict=True):
        totals = np.bincount(components, weights).clip(1e-300)
        row += (np.bincount(components, weights * (data - row)) / totals)[components]
    if problem.bounds is not None:
        x = x.clip(*problem.bounds)
    return problem.layout.pack(x, x.dtype, problem.hull[:, :1])
