"""From the user's stations to a graph whose nodes follow the columns of the readings."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks
from graphtv._coordinates import find_coordinates
from graphtv.graph import (
    Graph,
    as_points,
    in_unit_cube,
    knn_graph,
    on_unit_sphere,
    reaches,
    with_weights,
)
from graphtv.sensors._frames import is_pandas, numbers_in

Metric = Literal["euclidean", "haversine"]

_SNAPSHOT_NEIGHBORS, _SERIES_NEIGHBORS = 8, 5


def station_graph(stations: Any, ids: Any, values: NDArray, metric: Metric | None) -> Graph:
    """`ids` names the columns of `values`. Without it, stations are matched by position."""
    count = values.shape[1]
    if metric is not None:
        _checks.check_choice(metric, "metric", get_args(Metric))
    if isinstance(stations, Graph):
        return _own_graph(stations, ids, count)
    if hasattr(type(stations), "adj"):
        raise TypeError("stations is a NetworkX graph; convert it with Graph.from_networkx")
    if is_pandas(stations):
        stations, metric = _coordinates(stations, ids, metric)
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


def _coordinates(stations: Any, ids: Any, metric: Metric | None) -> tuple[NDArray, Metric | None]:
    """The place of each id, and the metric. A Series holds places along a line."""
    table = stations
    if stations.ndim == 2:
        columns, on_globe = find_coordinates([str(name) for name in stations.columns], "stations")
        if on_globe:
            metric = metric or "haversine"
        elif metric == "haversine":
            columns = columns[::-1]  # y is the latitude
        table = stations.iloc[:, columns]
        if ids is not None:
            _refuse_ids_in_a_column(stations, columns, ids)
    if ids is not None:
        table = table.iloc[_positions(ids, list(table.index))]
    points = numbers_in(table, "stations").reshape(len(table), -1)
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
        raise ValueError(
            f"station {table.index.tolist()[row]!r} has no coordinates; add them, or drop its "
            "readings"
        )
    return points, metric


def _refuse_ids_in_a_column(stations: Any, coordinates: list[int], ids: Any) -> None:
    """Row numbers in the index could match numbered stations, each to another's place."""
    if stations.index.name is not None or stations.index.dtype.kind not in "iu" or len(ids) < 2:
        return
    wanted, index = {_loosen(name) for name in ids}, [_loosen(label) for label in stations.index]
    for column, (name, cells) in enumerate(stations.items()):
        held = [_loosen(cell) for cell in cells]
        could_be_ids = column not in coordinates and len(set(held)) == len(held)
        if could_be_ids and wanted <= set(held) and held != index:
            raise ValueError(
                f"stations seems to have its ids in the column {name!r}; pass "
                f"stations.set_index({name!r}), or drop that column if the index holds the ids"
            )


def _by_distance(graph: Graph, on_globe: bool) -> Graph:
    """Over time a close pair of stations says more than a distant one, however few are near."""
    assert graph.coords is not None
    points = (on_unit_sphere if on_globe else in_unit_cube)(graph.coords.astype(np.float64))
    lengths = np.linalg.norm(points[graph.edges[:, 0]] - points[graph.edges[:, 1]], axis=1)
    if not lengths.any():
        return graph
    if on_globe:  # from chords to arcs
        lengths = np.arcsin(np.minimum(lengths / 2, 1))
    return with_weights(
        graph, (lengths / np.median(lengths[lengths > 0]) + 0.25).clip(max=10) ** -2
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
    """Where each id is listed. Failing an exact match, 7 matches 7.0, "7" and "007"."""
    exact: dict[Hashable, list[int]] = {}
    loose: dict[Hashable, list[int]] = {}
    for position, name in enumerate(known):
        exact.setdefault(name, []).append(position)
        loose.setdefault(_loosen(name), []).append(position)
    positions = []
    for name in ids:
        found = exact.get(name) or loose.get(_loosen(name))
        if not found:
            raise ValueError(
                f"station {name!r} is not in stations, whose ids begin {list(known[:3])}; index "
                "stations by id, and give readings one column a station"
            )
        if len(found) > 1:
            raise ValueError(f"station {name!r} is listed {len(found)} times; keep one of them")
        positions += found
    return positions


def _loosen(name: Hashable) -> str:
    return str(name).removesuffix(".0").lstrip("0")
