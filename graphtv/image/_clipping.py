"""Undoing the bias of noise that was clipped at black or white."""

import math

import numpy as np
from numpy.typing import NDArray

_LEAST_PILE = 10


def clipping_limits(values: NDArray) -> NDArray[np.float64]:
    """The two values at which pixels pile up, or infinities. The noise's deviation is 1."""
    known = values[~np.isnan(values)]
    limits = np.array([-np.inf, np.inf])
    for side, end in enumerate([known.min(), known.max()] if known.size else []):
        pile = np.count_nonzero(known == end)
        if pile >= max(_LEAST_PILE, 0.5 * np.count_nonzero(np.abs(known - end) < 0.1)):
            limits[side] = end
    return limits


def unclip(means: NDArray, limits: NDArray) -> NDArray:
    """The values within `limits` that have these means, once noise is added and clipped."""
    if np.isinf(limits).all():
        return means
    from scipy.special import ndtr

    # At a depth t inside a limit, clipping pushes the mean inwards by φ(t) - t Φ(-t).
    depths = np.linspace(0, 5, 101)
    pushes = np.exp(-(depths**2) / 2) / math.sqrt(2 * math.pi) - depths * ndtr(-depths)
    low, high = limits
    raised = np.interp(means - low, depths + pushes, pushes, right=0)
    lowered = np.interp(high - means, depths + pushes, pushes, right=0)
    return (means - raised + lowered).clip(low, high)
