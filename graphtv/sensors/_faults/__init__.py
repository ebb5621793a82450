"""Finding the readings not to trust: stuck sensors, changed gain or noise, spikes and drift."""

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._faults._changes import find_changes
from graphtv.sensors._faults._drift import find_drift
from graphtv.sensors._faults._spikes import find_spikes
from graphtv.sensors._faults._stuck import find_stuck
from graphtv.sensors._models._scale import Coding, Scale
from graphtv.sensors._network import Network

_LOPSIDED = 1.7  # how much further the high readings lie from the median than the low ones
_UNLIKE = 5.0  # the ratio of the stations' usual highs


def find_faults(network: Network, period: float | None) -> NDArray[np.bool_]:
    """Each kind is sought among the readings that the earlier ones left."""
    faults = find_stuck(network)
    if period is None:  # a direction has no gain
        faults |= find_changes(network.without(faults))
    scale = _even_scale(network.values) if period is None else Scale("circle", period)
    for channel in Coding.of(network, scale).encode(network.values, network.places.covariates):
        for find in find_spikes, find_drift:
            faults |= find(network.holding(channel).without(faults))
    return faults


def _even_scale(values: NDArray) -> Scale:
    """One on which high readings scatter as low ones do. Faults hardly move quantiles."""
    if np.nanmin(values) < 0 or len(values) < 20:
        return Scale()
    live = np.isfinite(values).any(axis=0)
    highs = np.ones(len(live))
    highs[live] = np.nanquantile(values[:, live], 0.9, axis=0)
    least, most = np.quantile(highs[live], [0.2, 0.8])
    factors = highs if most > _UNLIKE * least and highs.all() else 1.0
    low, middle, high = np.nanquantile(values / factors, [0.05, 0.5, 0.95])
    is_skewed = high - middle > _LOPSIDED * (middle - low)
    return Scale("sqrt" if is_skewed else "linear", high or 1.0, factors)
