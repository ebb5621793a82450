"""Arguments with a row for each node, matched to the graph's labels."""

from typing import Any

from graphtv._data import in_order, in_order_of
from graphtv.graph._graph import Graph


def in_node_order(graph: Graph, value: Any, name: str, *, like: Any = None) -> Any:
    """A pandas or xarray object with its rows in the order of the nodes; others as they are.

    On a graph without labels, those of `like`, the signal, stand in. Call this before converting
    to an array. `as_columns` does so itself.
    """
    return in_order(in_order_of(value, like), graph.labels, name)
