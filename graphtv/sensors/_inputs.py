"""From the user's readings and stations to a `Network`, and from a matrix back to their kind."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks
from graphtv.sensors._frames import is_pandas, numbers_in
from graphtv.sensors._network import Network
from graphtv.sensors._space import Metric, station_graph
from graphtv.sensors._times import instants_of, times_in


class Inputs:
    """The checked `network`, with its rows in order of time, and the `dtype` to answer in."""

    def __init__(self, readings: Any, stations: Any, times: Any, metric: Metric | None) -> None:
        self._readings = readings
        ids = None
        if is_pandas(readings):
            ids = readings.axes[-1]
            if times is None and readings.ndim == 2 and len(readings) > 1:
                times = times_in(readings.index)
            readings = numbers_in(readings, "readings")
        array = _checks.as_real_array(readings, "readings")
        if array.ndim not in (1, 2):
            raise ValueError(
                f"readings has shape {array.shape}; pass (stations,) or (times, stations)"
            )
        _checks.check_finite(array, "readings", allow_nan=True)
        if np.isnan(array).all():
            raise ValueError("readings holds no numbers; pass at least one reading")
        self._shape, self.dtype, values = array.shape, array.dtype, np.atleast_2d(array)
        instants = instants_of(times, len(values))
        self._order = np.argsort(instants, kind="stable")
        step = np.median(np.diff(instants[self._order])) if len(values) > 1 else 1.0
        space = station_graph(stations, ids, values, metric)
        self.network = Network(values[self._order], instants[self._order] / step, space)

    def like_readings(self, matrix: NDArray) -> Any:
        array = matrix[np.argsort(self._order)].reshape(self._shape)
        given = self._readings
        if not is_pandas(given):
            return array
        import pandas as pd

        if given.ndim == 1:
            return pd.Series(array, given.index, name=given.name)
        return pd.DataFrame(array, given.index, given.columns)
