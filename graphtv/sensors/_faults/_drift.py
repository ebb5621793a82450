"""Finding sensors that slowly leave their neighbours."""

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._faults._spikes import medians_among
from graphtv.sensors._models._baseline import interpolate
from graphtv.sensors._network import Network

_WINDOW = 49  # steps
_FAR, _NEAR = (
    5.0,
    1.0,
)  # usual departures: a drift reaches the first, and lasts while above the second
_FEWEST_NEIGHBORS = 2  # with one, either of the two could be at fault


def find_drift(network: Network) -> NDArray[np.bool_]:
    """Mark the stretches in which a station strays far from what its neighbours predict.

    One that begins and ends with a jump is taken for a real change.
    """
    from scipy.ndimage import label, median_filter

    drift, nearest = np.zeros(network.values.shape, bool), network.nearest()
    if len(drift) < 2 * _WINDOW:
        return drift
    values = network.values - _median(network.values, axis=0)
    departures = values - medians_among(values, nearest)
    departures[network.around(np.isfinite(values), total=True) < _FEWEST_NEIGHBORS] = np.nan
    departures -= _median(departures, axis=0)
    filled = interpolate(departures, network.times)
    lasting = np.array([median_filter(course, _WINDOW, mode="reflect") for course in filled.T]).T

    # What is usual grows in stormy weeks, and at a station that always goes its own way.
    sizes = np.nan_to_num(_median(np.abs(departures), axis=1))
    usual = np.maximum(median_filter(sizes, _WINDOW), np.median(sizes))[:, None]
    own = np.nan_to_num(_median(np.abs(departures - lasting) / np.where(usual, usual, np.nan), 0))
    usual = 1.48 * usual * np.maximum(own, 1)
    scores = np.abs(lasting) / np.where(usual > 0, usual, np.inf)
    for station in np.flatnonzero((scores > _FAR).any(axis=0)):
        stretches = label(scores[:, station] > _NEAR)[0]
        for number in np.unique(stretches[scores[:, station] > _FAR]):
            inside = stretches == number
            drift[inside, station] = _is_gradual(np.abs(lasting[inside, station]))
    return drift & np.isfinite(departures)


def _is_gradual(sizes: NDArray) -> bool:
    """Whether it takes long to climb from a quarter of its height to three, at either end."""
    high = np.flatnonzero(sizes > 0.75 * sizes.max())
    middle = np.flatnonzero(sizes > 0.25 * sizes.max())
    return bool(max(high[0] - middle[0], middle[-1] - high[-1]) > _WINDOW / 2)


def _median(values: NDArray, axis: int) -> NDArray:
    """NaN, with no warning, where there is nothing to take it of."""
    empty = np.isnan(values).all(axis=axis, keepdims=True)
    return np.where(empty.squeeze(axis), np.nan, np.nanmedian(np.where(empty, 0, values), axis))
