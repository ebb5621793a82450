"""How a graph lies in memory, so that one kernel serves every graph with vector instructions.

Nodes take *positions*, colour by colour. A *slice* is `WIDTH` consecutive positions, whose nodes
share no edge and so can be updated at once. Each node reaches its edges through numbered *slots*,
and a slot's flow has a *place* in the flow array. `_access` is what kernels see of all this.
"""

from graphtv.graph import Graph
from graphtv.tv._layout._base import Layout
from graphtv.tv._layout._checkerboard import Checkerboard
from graphtv.tv._layout._sliced import Sliced

__all__ = ["Layout", "layout_of"]


def layout_of(graph: Graph, *, two_flows: bool) -> Layout:
    """The graph's layout, built once. `two_flows` asks for a place at each end of every edge."""
    grid = graph._grid
    if grid is not None and not grid.periodic and grid.n_edges and not two_flows:
        return graph._cached("checkerboard", lambda: Checkerboard(grid.shape))
    return graph._cached("sliced", lambda: Sliced(graph))
