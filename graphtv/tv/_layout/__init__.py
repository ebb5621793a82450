"""How a graph lies in memory, so that one kernel serves every graph with vector instructions.

Nodes take *positions*, colour by colour. A *slice* is `WIDTH` consecutive positions, whose nodes
share no edge and so can be updated at once. Each node reaches its edges through numbered *slots*,
and a slot's flow has a *place* in the flow array. `_access` is what kernels see of all this.
"""

from graphtv._base.reporting import interruptibly
from graphtv.graph import Graph, cached, grid_of, unweighted
from graphtv.tv._layout._base import Layout
from graphtv.tv._layout._checkerboard import Checkerboard
from graphtv.tv._layout._sliced import Sliced

__all__ = ["Layout", "layout_of"]


def layout_of(graph: Graph, *, two_flows: bool, colored: bool = True) -> Layout:
    """The graph's layout, built once. `two_flows` asks for a place at each end of every edge.

    If no node waits for its neighbours, one colour will do. That spares the colouring, and keeps
    neighbours closer in memory.
    """
    grid = grid_of(graph)
    if grid is not None and not grid.periodic and grid.n_edges and not two_flows:
        return cached(graph, "checkerboard", lambda: Checkerboard(grid.shape))
    return _sliced(graph, colored)


def _sliced(graph: Graph, colored: bool) -> Sliced:
    def build() -> Sliced:
        source = unweighted(graph)
        if source is not None and graph.weights.all():
            return _sliced(source, colored).reweighted(graph.weights)
        return interruptibly(Sliced, graph, colored, size=graph.n_edges)

    return cached(graph, ("sliced", colored), build)
