"""From the user's readings and stations to a `Network`, and from a matrix back to their kind."""

import datetime
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks
from graphtv._errors import warn
from graphtv.filters._signal import reaches
from graphtv.graph import Graph, knn_graph
from graphtv.graph._arrays import as_points
from graphtv.graph._knn import in_unit_cube, on_unit_sphere
from graphtv.graph._names import find_coordinates
from graphtv.sensors._network import Network

_SNAPSHOT_NEIGHBORS, _SERIES_NEIGHBORS = 8, 5


class Inputs:
    def __init__(self, readings: Any, stations: Any, times: Any, metric: str | None) -> None:
        self._readings = readings
        ids = None
        if _is_pandas(readings):
            ids = readings.axes[-1]
            if times is None and readings.ndim == 2 and len(readings) > 1:
                times = _times_in(readings.index)
            readings = _numbers(readings)
        array = _checks.as_real_array(readings, "readings")
        if array.ndim not in (1, 2):
            raise ValueError(
                f"readings has shape {array.shape}; pass (stations,) or (times, stations)"
            )
        _checks.check_finite(array, "readings", allow_nan=True)
        if np.isnan(array).all():
            raise ValueError("readings holds no numbers; pass at least one reading")
        self._shape, self.dtype, values = array.shape, array.dtype, np.atleast_2d(array)
        instants = _instants(times, len(values))
        self._order = np.argsort(instants, kind="stable")
        step = np.median(np.diff(instants[self._order])) if len(values) > 1 else 1.0
        space = _space(stations, ids, values, metric)
        self.network = Network(values[self._order], instants[self._order] / step, space)

    def like_readings(self, matrix: NDArray) -> Any:
        array = matrix[np.argsort(self._order)].reshape(self._shape)
        given = self._readings
        if not _is_pandas(given):
            return array
        import pandas as pd

        if given.ndim == 1:
            return pd.Series(array, given.index, name=given.name)
        return pd.DataFrame(array, given.index, given.columns)


def _is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _numbers(table: Any, name: str = "readings") -> NDArray:
    frame = table.to_frame() if table.ndim == 1 else table
    for column in np.flatnonzero([dtype.kind not in "biuf" for dtype in frame.dtypes]):
        cells = frame.iloc[:, column].dropna()
        if cells.empty:
            continue
        try:
            _checks.as_real_array(cells.to_numpy(object), name)
        except ValueError:
            raise ValueError(
                f"{name} has {cells.dtype} values in column {frame.columns[column]!r}; pass "
                "numbers only, with times and labels in the index"
            ) from None
    single = all(str(dtype).lower() == "float32" for dtype in frame.dtypes)
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        table = table.astype(object).where(table.notna(), np.nan)
    return table.to_numpy(np.float32 if single else np.float64, na_value=np.nan)


def _times_in(index: Any) -> Any:
    if not isinstance(index[0], str | tuple):
        return index
    try:
        return _dates(np.asarray(index))
    except (ValueError, TypeError):
        warn(
            f"the index holds labels such as {index[0]!r}, so rows count as even steps; convert "
            "it with pandas.to_datetime, or pass times"
        )
        return None


def _instants(times: Any, count: int) -> NDArray[np.float64]:
    """Distinct numbers, in any unit."""
    if times is None or count == 1:
        return np.arange(count, dtype=np.float64)
    if hasattr(times, "to_timestamp") and not _is_pandas(times):
        times = times.to_timestamp()
    labels = np.asarray(times)
    if labels.shape != (count,):
        raise ValueError(f"times has shape {labels.shape}; pass one for each of {count} rows")
    instants = labels
    if labels.dtype.kind in "OUST" and isinstance(labels[0], str | datetime.date):
        instants = _dates(labels)
    if instants.dtype.kind in "mM":
        instants = np.where(np.isnat(instants), np.nan, (instants - instants[0]).astype(float))
    elif instants.dtype.kind in "iu":
        instants = instants - instants.min()  # exactly, before any rounding
    instants = _checks.as_real_array(instants, "times").astype(np.float64)
    _checks.refuse_entries(labels, ~np.isfinite(instants), "times", "give every row a time")
    repeated = np.ones(count, bool)
    repeated[np.unique(instants, return_index=True)[1]] = False
    _checks.refuse_entries(labels, repeated, "times", "it repeats, so merge or drop those rows")
    return instants


def _dates(labels: NDArray) -> NDArray[np.datetime64]:
    import pandas as pd

    try:
        dates = pd.to_datetime(labels, utc=True, format="ISO8601")
    except ValueError:
        raise ValueError(
            f"times holds text, such as {str(labels[0])!r}; convert it with pandas.to_datetime, "
            "or pass times=range(len(readings)) for even steps"
        ) from None
    return dates.tz_localize(None).to_numpy()


def _space(stations: Any, ids: Any, values: NDArray, metric: str | None) -> Graph:
    count = values.shape[1]
    if metric is not None:
        _checks.check_choice(metric, "metric", ("euclidean", "haversine"))
    if isinstance(stations, Graph):
        return _own_graph(stations, ids, count)
    if hasattr(type(stations), "adj"):
        raise TypeError("stations is a NetworkX graph; convert it with Graph.from_networkx")
    if _is_pandas(stations) and stations.ndim == 2:
        columns, on_globe = find_coordinates([str(name) for name in stations.columns], "stations")
        metric = metric or ("haversine" if on_globe else "euclidean")
        table = stations.iloc[:, columns]
        table = table if ids is None else table.iloc[_positions(ids, list(table.index))]
        stations = _numbers(table, "stations")
        for bad in np.flatnonzero(~np.isfinite(stations).all(axis=1))[:1]:
            raise ValueError(
                f"station {table.index[bad]!r} has no coordinates; add them, or drop its readings"
            )
    points = as_points(stations, "stations")
    _checks.check_finite(points, "stations")
    if len(points) != count:
        raise ValueError(
            f"stations has {len(points)} rows but readings has {count} stations; pass readings "
            "with one column a station"
        )
    # A cluster of silent stations needs more neighbours, to reach one that has readings.
    k = _SNAPSHOT_NEIGHBORS if len(values) == 1 else _SERIES_NEIGHBORS
    while True:
        graph = knn_graph(points, k, metric=metric or "euclidean")
        if reaches(graph, np.isfinite(values).any(axis=0)).all():
            break
        k *= 2
    return graph if len(values) == 1 else _by_distance(graph, metric == "haversine")


def _by_distance(graph: Graph, on_globe: bool) -> Graph:
    """Over time a close pair of stations says more than a distant one, however few are near."""
    assert graph.coords is not None
    points = (on_unit_sphere if on_globe else in_unit_cube)(graph.coords.astype(np.float64))
    lengths = np.linalg.norm(points[graph.edges[:, 0]] - points[graph.edges[:, 1]], axis=1)
    if not lengths.any():
        return graph
    if on_globe:  # from chords to arcs
        lengths = np.arcsin(np.minimum(lengths / 2, 1))
    return graph._with_weights(
        (lengths / np.median(lengths[lengths > 0]) + 0.25).clip(max=10) ** -2
    )


def _own_graph(graph: Graph, ids: Any, count: int) -> Graph:
    """The graph with its nodes in the order of the readings."""
    if graph.n_nodes != count:
        raise ValueError(
            f"the graph has {graph.n_nodes} nodes but readings has {count} stations; give each "
            "node a column, of NaN if it has no readings"
        )
    edges = graph.edges
    if ids is not None and graph.labels is not None:
        nodes = _positions(ids, graph.labels)
        if len(set(nodes)) < count:
            raise ValueError("readings names a station twice; give each node one column")
        edges = np.argsort(nodes)[edges]
    return Graph(edges, graph.weights, n_nodes=count)


def _positions(ids: Sequence[Hashable], known: Sequence[Hashable]) -> list[int]:
    """Where each id is listed. Failing an exact match, 7 matches "7" and "007"."""
    exact: dict[Hashable, list[int]] = {}
    loose: dict[Hashable, list[int]] = {}
    for position, name in enumerate(known):
        exact.setdefault(name, []).append(position)
        loose.setdefault(str(name).lstrip("0"), []).append(position)
    positions = []
    for name in ids:
        found = exact.get(name) or loose.get(str(name).lstrip("0"))
        if not found:
            raise ValueError(
                f"station {name!r} is not in stations, whose ids begin {list(known[:3])}; index "
                "stations by id, and give readings one column a station"
            )
        if len(found) > 1:
            raise ValueError(f"station {name!r} is listed {len(found)} times; keep one of them")
        positions += found
    return positions
