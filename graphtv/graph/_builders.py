"""Graphs of grids, meshes and products."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from graphtv._base.checks import as_index_array, check_flag, check_integer, refuse_entries
from graphtv.graph._arrays import as_points, index_dtype, unique_pairs
from graphtv.graph._graph import Graph
from graphtv.graph._grid import Grid
from graphtv.graph._structure import check_graph, grid_of, is_weighted, of_grid


def grid_graph(shape: int | Iterable[int], *, periodic: bool = False) -> Graph:
    """Join each cell of an array to the next one along every axis, with unit weights.

    Nodes are numbered in C order. Edges come axis by axis, in C order of their first node, and
    are not listed in memory until they are needed.

    Parameters
    ----------
    shape : int or sequence of int
        The length of each axis, in any number of dimensions.
    periodic : bool
        Whether the last cell of each axis is joined to the first. An axis of length 2 then has
        an edge each way and one of length 1 a self-loop, so that the FFT always diagonalises
        the Laplacian.

    Returns
    -------
    Graph
        It also takes signals of this shape, with or without a last axis of channels.

    Examples
    --------
    >>> from graphtv.graph import grid_graph
    >>> grid_graph((2, 2)).edges.tolist()
    [[0, 2], [1, 3], [0, 1], [2, 3]]
    """
    axes: Any = shape if np.iterable(shape) else [shape]
    lengths = tuple(check_integer(length, f"shape[{axis}]") for axis, length in enumerate(axes))
    if not lengths:
        raise ValueError("shape is (); pass the length of at least one axis")
    return of_grid(Grid(lengths, check_flag(periodic, "periodic")))


def mesh_graph(mesh: Any) -> Graph:
    """Join the vertices of a mesh along the sides of its faces, with unit weights.

    Parameters
    ----------
    mesh : trimesh.Trimesh or (vertices, faces)
        Faces are rows of vertex indices, counted from 0: triangles, or polygons that all have
        the same number of sides.

    Returns
    -------
    Graph
        One node a vertex, with the vertices as `coords`, and one edge a side however many faces
        share it. A side from a vertex to itself is left out.

    Examples
    --------
    >>> from graphtv.graph import mesh_graph
    >>> square = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
    >>> mesh_graph((square, [(0, 1, 2), (0, 2, 3)]))
    <Graph: 4 nodes, 5 edges, 3-D coords>
    """
    if hasattr(mesh, "vertices") and hasattr(mesh, "faces"):
        mesh = mesh.vertices, mesh.faces
    if not isinstance(mesh, tuple | list) or len(mesh) != 2:
        raise ValueError(f"mesh is a {type(mesh).__name__}; pass a Trimesh or (vertices, faces)")
    vertices, faces = as_points(mesh[0], "vertices"), as_index_array(mesh[1], "faces")
    if faces.shape == (0,):
        faces = faces.reshape(0, 3)
    if faces.ndim != 2 or faces.shape[1] < 3:
        raise ValueError(f"faces has shape {faces.shape}; pass one row of 3 or more indices a face")
    remedy = f"the mesh has {len(vertices)} vertices, so count them from 0"
    refuse_entries(faces, faces >= len(vertices), "faces", remedy)
    faces = faces.astype(index_dtype(len(vertices)), copy=False)
    return Graph(unique_pairs(faces, np.roll(faces, -1, axis=1), len(vertices)), coords=vertices)


def product_graph(a: Graph, b: Graph) -> Graph:
    """Form the Cartesian product: a copy of `a` at each node of `b`, and the other way round.

    Parameters
    ----------
    a, b : Graph
        The factors, such as time and space.

    Returns
    -------
    Graph
        Node ``(i, j)`` is ``i * b.n_nodes + j``. The copies of `a`'s edges come first, and every
        copy keeps its weight and direction. The product is directed if either factor is, and has
        no coordinates or labels. Two grids, both periodic or neither, give their `grid_graph`.

    Examples
    --------
    >>> from graphtv.graph import Graph, grid_graph, product_graph
    >>> hours, stations = grid_graph(24), Graph([(0, 1), (1, 2), (2, 0)])
    >>> product_graph(hours, stations)
    <Graph: 72 nodes, 141 edges>
    """
    check_graph(a, "a")
    check_graph(b, "b")
    first, second = grid_of(a), grid_of(b)
    if first is not None and second is not None and first.periodic == second.periodic:
        return grid_graph(first.shape + second.shape, periodic=first.periodic)

    n_nodes = a.n_nodes * b.n_nodes
    nodes = np.arange(n_nodes, dtype=index_dtype(n_nodes)).reshape(a.n_nodes, b.n_nodes)
    edges = np.concatenate(
        [nodes[a.edges].transpose(0, 2, 1).reshape(-1, 2), nodes[:, b.edges].reshape(-1, 2)]
    )
    weights = None
    if is_weighted(a) or is_weighted(b):
        weights = np.concatenate([np.repeat(a.weights, b.n_nodes), np.tile(b.weights, a.n_nodes)])
    return Graph(edges, weights, n_nodes=n_nodes, directed=a.directed or b.directed)
