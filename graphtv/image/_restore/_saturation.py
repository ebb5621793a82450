"""Pixels that were clipped at white, and so only say that the light was at least so bright."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from graphtv._base import Result
from graphtv._inverse import Observation
from graphtv.operators import Convolution

_PILE = 3  # times as many pixels at the highest value as at the next show clipping
_ROUNDS, _DOUBT = 3, 1e4  # the last is a factor on a clipped pixel's variance
_REACHED = 1e-4  # of a blur's light


class Saturation:
    """The clipped pixels of some observations of one canvas."""

    def __init__(self, observations: list[Observation]) -> None:
        self._observations = observations
        self._masks = [_clipped(observation) for observation in observations]

    def __bool__(self) -> bool:
        return any(mask.any() for mask in self._masks)

    def floor(self) -> NDArray:
        """A lower bound near each highlight: the darkest pixel that was seen there.

        Without it, a wide, dim highlight in a dark ring fits as well as a narrow, bright one.
        """
        from scipy import ndimage

        floors = []
        for own, mask in zip(self._observations, self._masks, strict=True):
            if mask.any():
                is_near = np.reshape(own.operator.T @ (1.0 * mask), mask.shape) > _REACHED
                floors.append(np.full(mask.shape, np.inf))
                for channel in range(mask.shape[-1]):
                    regions, count = ndimage.label(is_near[..., channel])
                    data = np.nan_to_num(own.data[..., channel], nan=np.inf)
                    darkest = ndimage.minimum(data, regions, np.arange(1, count + 1))
                    floors[-1][..., channel] = np.append(np.inf, darkest)[regions]
        return np.nan_to_num(np.min(floors, axis=0), posinf=-np.inf)

    def unclipped(self, solve: Callable[[list[Observation]], Result]) -> list[Observation]:
        """The observations, with an estimate of the true light in each clipped pixel.

        Each round solves with little trust in those pixels, and then raises them to the blurred
        answer where that is brighter. `solve` must go on from its last answer.
        """
        raised = self._observations
        for _ in range(_ROUNDS):
            pairs = zip(raised, self._masks, strict=True)
            doubted = [replace(o, variance=o.variance * np.where(at, _DOUBT, 1)) for o, at in pairs]
            x = solve(doubted).x
            raised = [_raised(*p, x) for p in zip(self._observations, self._masks, strict=True)]
        return raised


def _clipped(observation: Observation) -> NDArray[np.bool_]:
    """Only a blur spreads the light of such pixels to others, so without one none count."""
    data = observation.data
    is_top = data == np.nanmax(data)
    rest = data[~is_top & ~np.isnan(data)]
    is_piled = rest.size > 0 and is_top.sum() > _PILE * np.count_nonzero(rest == rest.max())
    return is_top & (is_piled and isinstance(observation.operator, Convolution))


def _raised(observation: Observation, mask: NDArray, x: NDArray) -> Observation:
    if not mask.any():
        return observation
    data, light = observation.data, np.reshape(observation.operator @ x, mask.shape)
    return replace(observation, data=np.where(mask & (light > data), light, data))
