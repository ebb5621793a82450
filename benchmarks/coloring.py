"""Time DSATUR against NetworkX's, and as graphs grow: python benchmarks/coloring.py"""

import time
import tracemalloc

import networkx as nx
import numpy as np
from scipy.spatial import ConvexHull

from graphtv.graph import Graph, mesh_graph


def sphere_mesh(n_nodes):
    """The edges of an irregular closed mesh, with its vertices in random order."""
    points = np.random.default_rng(0).normal(size=(n_nodes, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return mesh_graph((points, ConvexHull(points).simplices)).edges


def sheet_mesh(n_nodes):
    """The edges of a square sheet whose cells are split along random diagonals."""
    side = round(n_nodes**0.5)
    nodes = np.arange(side * side).reshape(side, side)
    cells = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1)
    turned = np.random.default_rng(0).random((side - 1, side - 1, 1)) < 0.5
    cells = np.where(turned, np.roll(cells, 1, axis=-1), cells)
    return mesh_graph(
        (np.zeros((nodes.size, 3)), cells[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
    ).edges


def star(n_nodes):
    return np.column_stack([np.zeros(n_nodes - 1, int), np.arange(1, n_nodes)])


def power_law(n_nodes, edges_per_node=3):
    """Random edges whose ends favour a few hubs: degrees follow a power law of exponent 2.25."""
    rng = np.random.default_rng(0)
    ends = (n_nodes * rng.random((edges_per_node * n_nodes, 2)) ** 5).astype(int)
    return rng.permutation(n_nodes)[ends]


def time_coloring(edges, repeats):
    """The best time to colour a fresh graph, neighbour lists included, and the colours used."""
    seconds = []
    for _ in range(repeats):
        graph = Graph(edges)
        start = time.perf_counter()
        colors = graph.coloring()
        seconds.append(time.perf_counter() - start)
    first, second = edges.T
    assert np.all((colors[first] != colors[second]) | (first == second))
    return min(seconds), colors.max() + 1


def compare_with_networkx():
    edges = sphere_mesh(3000)
    ours, n_colors = time_coloring(edges, repeats=20)
    peer = Graph(edges).to_networkx()
    start = time.perf_counter()
    peer_colors = nx.greedy_color(peer, "DSATUR")
    theirs = time.perf_counter() - start
    print("| 3,000-vertex mesh | time | colours | speed-up |\n|---|--:|--:|--:|")
    print(f"| NetworkX | {theirs:.2f} s | {max(peer_colors.values()) + 1} | |")
    print(f"| graphtv | {ours * 1e3:.2f} ms | {n_colors} | {theirs / ours:,.0f}× |")


def measure_growth():
    print("| graph | nodes | edges | colours | time | ns an edge |\n|---|--:|--:|--:|--:|--:|")
    for name, build in {"mesh": sheet_mesh, "star": star, "power law": power_law}.items():
        for n_nodes in (10**4, 10**5, 10**6):
            edges = build(n_nodes)
            seconds, n_colors = time_coloring(edges, repeats=2)
            print(
                f"| {name} | {edges.max() + 1:,} | {len(edges):,} | {n_colors} "
                f"| {seconds * 1e3:,.1f} ms | {seconds / len(edges) * 1e9:.0f} |"
            )


def measure_memory():
    edges = sheet_mesh(3_340_000)
    weights = np.full(len(edges), 0.5)
    tracemalloc.start()  # it sees everything, since the kernels allocate nothing themselves
    Graph(edges, weights).coloring()
    peak = tracemalloc.get_traced_memory()[1] / len(edges)
    tracemalloc.stop()
    print(f"Building and colouring {len(edges):,} weighted edges: {peak:.0f} bytes an edge.")


def main():
    Graph([(0, 1)]).coloring()  # compile before timing
    for section in (compare_with_networkx, measure_growth, measure_memory):
        section()
        print()


if __name__ == "__main__":
    main()
