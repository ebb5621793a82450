"""The check of an argument that must be a `Graph`."""

from typing import Any

from graphtv.graph._graph import Graph


def check_graph(graph: Any, name: str = "graph") -> None:
    if not isinstance(graph, Graph):
        # With its package, since NetworkX and PyGSP call their classes Graph too.
        kind = f"{type(graph).__module__.partition('.')[0]}.{type(graph).__name__}"
        raise TypeError(
            f"{name} is a {kind.removeprefix('builtins.')}; pass a graphtv.Graph, such as one from "
            "Graph.from_adjacency, Graph.from_networkx, Graph.from_pygsp or grid_graph"
        )
