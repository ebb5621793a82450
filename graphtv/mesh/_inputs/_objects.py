"""The kinds of object that users call a mesh."""

import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks
from graphtv.io.mesh import Parts, merged
from graphtv.mesh._inputs._libraries import Unpacked, is_instance, unpack_foreign


def unpack(mesh: Any, name: str) -> Unpacked:
    if is_instance(mesh, "trimesh", "Scene"):
        return _unpack_scene(mesh, name)
    return unpack_foreign(mesh) or Unpacked(
        *_plain_arrays(mesh, name), partial(_with_vertices, mesh)
    )


def arrays_of(mesh: Any, name: str) -> tuple[NDArray[np.floating], NDArray[np.int64]]:
    """The vertices and the triangles as they are seen: a scene's in world coordinates."""
    vertices, faces, _, parts = unpack(mesh, name)
    return parts.placed(vertices)[:2] if parts else (vertices, faces)


def _unpack_scene(scene: Any, name: str) -> Unpacked:
    """Its meshes and clouds, one after another. Paths and the like only pass through."""
    meshes = {
        key: mesh
        for key, mesh in scene.geometry.items()
        if is_instance(mesh, "trimesh", "Trimesh", "PointCloud") and len(mesh.vertices)
    }
    if not meshes:
        raise ValueError(f"{name} is a scene with no mesh or point cloud in it")
    arrays = [_plain_arrays(mesh, name) for mesh in meshes.values()]
    vertices, faces, labels = merged(
        [(v, f, np.full(len(v), i)) for i, (v, f) in enumerate(arrays)]
    )
    nodes = scene.graph.geometry_nodes
    placements = [
        np.reshape([scene.graph[node][0] for node in nodes.get(key, [])], (-1, 4, 4))
        for key in meshes
    ]

    def pack(points: NDArray) -> Any:
        copied, ends = scene.copy(), np.cumsum([len(v) for v, _ in arrays])
        for (key, mesh), own in zip(meshes.items(), np.split(points, ends[:-1]), strict=True):
            copied.geometry[key] = _with_vertices(mesh, own)
        copied.metadata = copy.deepcopy(scene.metadata)
        if lights := vars(scene).get("_lights"):  # asking for `lights` would add some to the scene
            copied.lights = copy.deepcopy(lights)
        return copied

    return Unpacked(vertices, faces, pack, Parts(vertices, faces, labels, placements))


def _plain_arrays(mesh: Any, name: str) -> tuple[NDArray[np.floating], NDArray[np.int64]]:
    """The vertices and the triangles; a point cloud has none. Only unused vertices may be NaN."""
    if hasattr(mesh, "vertices") and hasattr(mesh, "faces"):
        vertices, faces = mesh.vertices, mesh.faces
    elif is_instance(
        mesh, "trimesh", "PointCloud"
    ):  # a path, or another library's mesh, is no cloud
        vertices, faces = mesh.vertices, []
    elif _is_pair(mesh):
        vertices, faces = mesh
    elif isinstance(mesh, np.ndarray | list | tuple):
        vertices, faces = mesh, []
    else:
        raise TypeError(
            f"{name} is of type {type(mesh).__name__}; pass (vertices, faces), an array of "
            "points, or a mesh of trimesh, PyVista, meshio, Open3D or PyMeshLab"
        )
    vertices = checks.as_real_array(vertices, "vertices")
    if vertices.ndim != 2 or vertices.shape[1] != 3:
        raise ValueError(f"vertices has shape {vertices.shape}; pass shape (n, 3)")
    is_whole = np.isfinite(vertices).all()
    if not is_whole:
        checks.refuse_entries(
            vertices, np.isinf(vertices), "vertices", "mark a missing point with NaN"
        )
    faces = checks.as_index_array(faces, "faces")
    if not faces.size:
        return vertices, np.empty((0, 3), np.int64)
    if faces.ndim != 2 or faces.shape[1] < 3:
        raise ValueError(f"faces has shape {faces.shape}; pass a row of 3 or more corners a face")
    checks.refuse_entries(
        faces, faces >= len(vertices), "faces", f"there are {len(vertices)} vertices"
    )
    if not is_whole:
        is_used = np.bincount(faces.ravel(), minlength=len(vertices)) > 0
        remedy = "remove the faces that use it"
        checks.refuse_entries(vertices, np.isnan(vertices) & is_used[:, None], "vertices", remedy)
    fan = [(0, corner, corner + 1) for corner in range(1, faces.shape[1] - 1)]
    return vertices, faces[:, fan].reshape(-1, 3).astype(np.int64, copy=False)


def _with_vertices(mesh: Any, vertices: NDArray) -> Any:
    """An object of the same kind as `mesh`, with new vertices and all else copied."""
    if _is_pair(mesh):
        return vertices, np.array(mesh[1])
    if not hasattr(mesh, "vertices"):
        return vertices
    is_trimesh = is_instance(mesh, "trimesh", "Trimesh")
    copied = _copy_trimesh(mesh) if is_trimesh else copy.deepcopy(mesh)
    copied.vertices = vertices
    return copied


def _copy_trimesh(mesh: Any) -> Any:
    """A copy with free vertices, and with what trimesh's own copy leaves out."""
    if hasattr(mesh, "primitive"):  # a sphere or a box, whose vertices cannot be set
        copied = mesh.to_mesh(visual=mesh.visual.copy(), metadata=copy.deepcopy(mesh.metadata))
    else:
        copied = mesh.copy()
    copied.vertex_attributes = copy.deepcopy(mesh.vertex_attributes)
    copied.face_attributes = copy.deepcopy(mesh.face_attributes)
    if hasattr(mesh.visual, "material"):
        copied.visual.material.name = mesh.visual.material.name
        for name, values in mesh.visual.vertex_attributes.data.items():  # colours under a texture
            copied.visual.vertex_attributes[name] = copy.deepcopy(values)
    return copied


def _is_pair(mesh: Any) -> bool:
    return isinstance(mesh, tuple | list) and len(mesh) == 2 and np.ndim(mesh[0]) == 2
