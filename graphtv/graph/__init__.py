"""Graphs, their builders and their colouring."""

from graphtv.graph._builders import grid_graph, mesh_graph, product_graph
from graphtv.graph._graph import Graph
from graphtv.graph._knn import knn_graph

__all__ = ["Graph", "grid_graph", "knn_graph", "mesh_graph", "product_graph"]
