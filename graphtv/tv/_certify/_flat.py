"""The answer under overwhelming smoothing: each connected component at its mean.

Iterates only approach it, and the penalty on their last ripples keeps the gap open long after the
flow is right. So it is tried as a candidate of its own.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv.graph import component_means, components_of
from graphtv.tv._model._problem import Problem


def flattened(problem: Problem) -> NDArray:
    """The candidate, within the bounds and in the problem's layout."""
    components = components_of(problem.graph)
    members = np.unique(components, return_index=True)[1]
    # Measuring from one member keeps a component that is already flat exactly as it is.
    x = problem.data[:, members[components]]
    x += component_means(problem.graph, problem.data - x, problem.confidence)[:, components]
    if problem.bounds is not None:
        x = x.clip(*problem.bounds)
    return problem.layout.pack(x, x.dtype, problem.value_range[:, :1])
