"""Clean and noisy shapes for the tests, with measures that do not use the package."""

import tracemalloc

import mesh_peers
import numpy as np
import trimesh


def arrays(mesh):
    return np.array(mesh.vertices), np.array(mesh.faces)


def cube(subdivisions=4):
    mesh = trimesh.creation.box()
    for _ in range(subdivisions):
        mesh = mesh.subdivide()
    return arrays(mesh)


def blob():
    vertices, faces = arrays(trimesh.creation.icosphere(4))
    x, y, z = vertices.T
    return vertices * (1 + 0.15 * np.sin(4 * x + 1) * np.cos(3 * y + z))[:, None], faces


def saddle(side=30):
    """An open surface whose rim is the unit square, seen from above."""
    x, y = np.mgrid[:side, :side].reshape(2, -1) / (side - 1)
    nodes = np.arange(side * side).reshape(side, side)
    cells = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1)
    return np.column_stack([x, y, 0.3 * (x - 0.4) * (y - 0.5)]), cells[
        ..., [0, 1, 2, 0, 2, 3]
    ].reshape(-1, 3)


def with_noise(mesh, level=0.2, along_normals=True, seed=0):
    whole, rng = trimesh.Trimesh(*mesh, process=False), np.random.default_rng(seed)
    ways = (
        whole.vertex_normals if along_normals else trimesh.unitize(rng.normal(size=mesh[0].shape))
    )
    sizes = level * whole.edges_unique_length.mean() * rng.standard_normal(len(ways))
    return mesh[0] + sizes[:, None] * ways, mesh[1]


def angles(mesh, clean):
    a, b = (trimesh.unitize(trimesh.triangles.cross(v[clean[1]])) for v in (mesh[0], clean[0]))
    return np.degrees(np.arccos(np.sum(a * b, axis=1).clip(-1, 1)))


def tuned_taubin(noisy, clean):
    return mesh_peers.tuned_taubin(*noisy, lambda vertices: angles([vertices], clean).mean())


def with_peak_memory(function):
    function()  # compiling and importing take memory too
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
