"""The meshes of PyVista, meshio, Open3D and PyMeshLab. None of these is imported here."""

import copy
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.io.mesh import MeshFile, Parts, Polygons, VtkData, new_mesh, updated_normals
from graphtv.mesh._inputs._meshlab import copy_with, current_arrays


class Unpacked(NamedTuple):
    vertices: NDArray
    faces: NDArray
    pack: Callable[[NDArray], Any]  # a copy of the user's object, with these vertices
    parts: Parts | None = None


def is_instance(thing: Any, module: str, *classes: str) -> bool:
    """Without importing: a class that has an instance has been loaded."""
    library, *names = module.split(".")
    found = sys.modules.get(library)
    for name in names:
        found = getattr(found, name, None)
    return isinstance(thing, tuple(getattr(found, name, ()) for name in classes))


def unpack_foreign(mesh: Any) -> Unpacked | None:
    if is_instance(mesh, "pyvista", "PolyData", "UnstructuredGrid", "PointSet"):
        data = VtkData(mesh)
        return Unpacked(data.vertices, data.faces, lambda points: _pyvista_copy(data, points))
    if is_instance(mesh, "meshio", "Mesh"):
        return _unpack_meshio(mesh)
    if is_instance(mesh, "open3d.geometry", "TriangleMesh", "PointCloud"):
        return _unpack_open3d(mesh)
    if is_instance(mesh, "open3d.t.geometry", "TriangleMesh", "PointCloud"):
        return _unpack_open3d_tensors(mesh)
    if is_instance(mesh, "pymeshlab", "Mesh", "MeshSet"):
        shape = new_mesh(*current_arrays(mesh))
        return Unpacked(shape.vertices, shape.faces, lambda points: copy_with(mesh, points))
    return None


def _pyvista_copy(data: VtkData, points: NDArray) -> Any:
    copied = data.moved(points, [])
    copied.copy_meta_from(data.dataset, deep=True)  # such as which arrays are boolean
    return copied


def _unpack_meshio(mesh: Any) -> Unpacked:
    kinds = {block.type for block in mesh.cells if len(block)}
    flat = {kind for kind in kinds if kind in ("triangle", "quad") or kind.startswith("polygon")}
    if others := sorted(kinds - flat - {"vertex"} - ({"line"} if flat else set())):
        raise ValueError(f"the mesh has {others[0]} cells; pass a surface of flat polygons")
    blocks = [np.asarray(block.data, np.int64) for block in mesh.cells if block.type in flat]
    sizes = np.array([b.shape[1] for b in blocks], int).repeat([len(b) for b in blocks])
    corners = np.concatenate([np.empty(0, np.int64), *map(np.ravel, blocks)])
    shape = new_mesh(mesh.points, Polygons(corners, sizes))

    def pack(points: NDArray) -> Any:
        copied = copy.deepcopy(mesh)
        copied.points = points.astype(np.float32 if mesh.points.dtype.type is np.float32 else float)
        data, columns = copied.point_data, ("nx", "ny", "nz")  # as its readers name normals
        for name in {"Normals", "normals", "obj:vn"} & set(data):
            if np.shape(data[name]) == points.shape:
                data[name] = _refreshed(shape, points, data[name])
        if all(name in data for name in columns):
            normals = _refreshed(shape, points, np.column_stack([data[name] for name in columns]))
            data.update(zip(columns, normals.T.copy(), strict=True))
        return copied

    return Unpacked(shape.vertices, shape.faces, pack)


def _unpack_open3d(mesh: Any) -> Unpacked:
    name = "vertices" if hasattr(mesh, "triangles") else "points"
    shape = new_mesh(getattr(mesh, name), getattr(mesh, "triangles", []))

    def pack(points: NDArray) -> Any:
        copied = copy.deepcopy(mesh)
        np.asarray(getattr(copied, name))[:] = points
        if name == "vertices" and mesh.has_vertex_normals():
            np.asarray(copied.vertex_normals)[:] = _refreshed(shape, points, mesh.vertex_normals)
        if name == "vertices" and mesh.has_triangle_normals():
            normals = _refreshed(shape, points, mesh.triangle_normals, of_faces=True)
            np.asarray(copied.triangle_normals)[:] = normals
        return copied

    return Unpacked(shape.vertices, shape.faces, pack)


def _unpack_open3d_tensors(mesh: Any) -> Unpacked:
    name = "vertex" if hasattr(mesh, "triangle") else "point"
    faces = (
        mesh.triangle.indices.cpu().numpy() if "indices" in getattr(mesh, "triangle", ()) else []
    )
    shape = new_mesh(getattr(mesh, name).positions.cpu().numpy(), faces)

    def pack(points: NDArray) -> Any:
        copied = mesh.clone().cpu()
        getattr(copied, name).positions.numpy()[:] = points
        for data in ("vertex", "triangle"):
            if "normals" in getattr(copied, data, ()):
                stored = getattr(copied, data).normals.numpy()
                stored[:] = _refreshed(shape, points, stored, of_faces=data == "triangle")
        copied = copied.to(mesh.device)
        if name == "vertex":
            copied.material = mesh.material
        return copied

    return Unpacked(shape.vertices, shape.faces, pack)


def _refreshed(shape: MeshFile, points: NDArray, stored: Any, of_faces: bool = False) -> NDArray:
    """A copy of the stored normals, with those that the move has made stale recomputed."""
    normals, polygons = np.array(stored), shape.polygons
    slots = polygons.owners if of_faces else polygons.corners
    stale, fresh = updated_normals(shape, points, normals, slots, [])
    normals[stale] = fresh
    return normals
