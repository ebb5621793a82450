"""Binary glTF. A vertex is known by where its position is stored, however many accessors,
primitives or nodes refer to it."""

import json
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from graphtv._errors import FileFormatError
from graphtv.io.mesh._arrays import at_every_byte
from graphtv.io.mesh._gltf import FLOAT, UNSIGNED_BYTE, UNSIGNED_INT, Gltf, pack, reading, whole
from graphtv.io.mesh._model import MeshFile, Surface, check_indices, color_bytes
from graphtv.io.mesh._normals import updated_normals
from graphtv.io.mesh._polygons import Polygons, strip_triangles

_POINTS, _TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6
_VECTOR = np.dtype(("<f4", (3,)))
_MEANINGS = {"NORMAL": "normals", "TANGENT": "tangents", "TEXCOORD": "texture coordinates"}


class _Primitive(NamedTuple):
    mesh: int
    description: dict[str, Any]
    position: int  # accessors
    normal: int | None
    triangles: np.ndarray  # of the accessors' items


class GlbFile(MeshFile):
    def __init__(self, data: bytes) -> None:
        self._gltf = gltf = Gltf(data)
        self._addresses: dict[int, np.ndarray] = {}  # of the position and normal accessors
        self._primitives: list[_Primitive] = []
        with reading("the list of meshes"):
            for index, mesh in enumerate(gltf.tree.get("meshes", [])):
                with reading(f"mesh {index}"):
                    drawn = [p for p in mesh["primitives"] if "POSITION" in p["attributes"]]
                    self._primitives += [self._read_primitive(index, p) for p in drawn]
        if not self._primitives:
            raise FileFormatError("there are no meshes")
        self._placements = gltf.placements()

        self._positions, self._vertex_ids = self._number([p.position for p in self._primitives])
        faces = np.concatenate(
            [self._vertex_ids[p.position][p.triangles] for p in self._primitives]
        )
        vertices = at_every_byte(gltf.binary, _VECTOR)[self._positions]
        super().__init__(vertices, Polygons.from_triangles(faces), self._find_parts())
        with reading("the list of images or buffers"):
            resources = gltf.tree.get("images", []) + gltf.tree.get("buffers", [])
            uris = [resource["uri"] for resource in resources if "uri" in resource]
            self.side_files = [unquote(uri) for uri in uris if ":" not in uri.partition("/")[0]]

    def rewrite(self, vertices: np.ndarray, notes: list[str]) -> bytes:
        binary = bytearray(self._gltf.binary)
        vectors = at_every_byte(binary, _VECTOR)
        vertices = self.surface(vertices).rounded("float32", notes)
        if accessors := [p.normal for p in self._primitives if p.normal is not None]:
            addresses, ids = self._number(accessors)
            slots = np.concatenate(
                [
                    np.full_like(p.triangles, -1)
                    if p.normal is None
                    else ids[p.normal][p.triangles]
                    for p in self._primitives
                ]
            )
            stored = vectors[addresses].astype(np.float64)
            stale, normals = updated_normals(self, vertices, stored, slots.ravel(), notes)
            vectors[addresses[stale]] = normals
        vectors[self._positions] = vertices

        bounds = {}
        for accessor, addresses in self._addresses.items():
            values = vectors[addresses]
            if values.tobytes() != at_every_byte(self._gltf.binary, _VECTOR)[addresses].tobytes():
                bounds[accessor] = _bounds(values)
        return self._gltf.repacked(bytes(binary), bounds)

    def export(self, vertices: np.ndarray, dropped: list[str]) -> Surface:
        """The scene as it is seen: each instance of each mesh, in world coordinates."""
        by_mesh: dict[int, list[_Primitive]] = {}
        for primitive in self._primitives:
            by_mesh.setdefault(primitive.mesh, []).append(primitive)
        placements = [(mesh, matrix) for mesh, matrix in self._placements if mesh in by_mesh]
        placements = placements or [(mesh, np.eye(4)) for mesh in by_mesh]
        dropped += self._extras()
        if len(placements) > 1:
            dropped.append("the scene hierarchy")
        if {mesh for mesh, _ in placements} != set(by_mesh):
            dropped.append("meshes outside the default scene")

        points, faces, sources, count = [], [], [], 0
        for mesh, matrix in placements:
            primitives = by_mesh[mesh]
            ids = [self._vertex_ids[p.position] for p in primitives]
            triangles = np.concatenate(
                [i[p.triangles] for i, p in zip(ids, primitives, strict=True)]
            )
            used = np.unique(np.concatenate(ids))
            is_mirrored = np.linalg.det(matrix[:3, :3]) < 0
            faces.append(
                count + np.searchsorted(used, triangles[:, ::-1] if is_mirrored else triangles)
            )
            points.append(vertices[used] @ matrix[:3, :3].T + matrix[:3, 3])
            sources.append(used)
            count += len(used)
        colors, merged = self._colors(), np.concatenate(faces)
        return Surface(
            np.concatenate(points),
            Polygons.from_triangles(merged),
            merged,
            None if colors is None else colors[np.concatenate(sources)],
        )

    def _read_primitive(self, mesh: int, description: dict[str, Any]) -> _Primitive:
        attributes = description["attributes"]
        position = self._vector_accessor(attributes["POSITION"])
        normal = self._vector_accessor(attributes["NORMAL"]) if "NORMAL" in attributes else None
        count = len(self._addresses[position])
        if normal is not None and len(self._addresses[normal]) != count:
            raise ValueError(f"it has {count} positions but {len(self._addresses[normal])} normals")
        if "indices" in description:
            listed = self._gltf.values(description["indices"])
            if listed.dtype.kind == "f" or listed.shape[1] != 1:
                raise ValueError("its indices are not integer scalars")
            indices = listed.ravel().astype(np.int64)
            check_indices(indices, count, lambda i: f"mesh {mesh}, index {i}")
        else:
            indices = np.arange(count)
        triangles = _triangles(indices, whole(description.get("mode", _TRIANGLES)))
        return _Primitive(mesh, description, position, normal, triangles)

    def _vector_accessor(self, index: Any) -> int:
        if (index := whole(index)) not in self._addresses:
            self._addresses[index], dtype = self._gltf.locate(index)
            if dtype != _VECTOR:
                raise FileFormatError(
                    f"accessor {index} does not hold three floats; export without quantisation"
                )
            if not len(self._addresses[index]):
                raise ValueError(f"accessor {index} is empty")
        return index

    def _number(self, accessors: list[int]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The distinct addresses in order of first use, and each accessor's indices into them."""
        listed = {accessor: self._addresses[accessor] for accessor in accessors}
        addresses, first, inverse = np.unique(
            np.concatenate(list(listed.values())), return_index=True, return_inverse=True
        )
        if (np.diff(addresses) < _VECTOR.itemsize).any():
            raise FileFormatError("two accessors overlap in part, so one would overwrite the other")
        order = np.argsort(first)
        ids = np.split(
            np.argsort(order)[inverse], np.cumsum([len(a) for a in listed.values()])[:-1]
        )
        return addresses[order], dict(zip(listed, ids, strict=True))

    def _find_parts(self) -> np.ndarray:
        """One part a mesh, except that meshes which share stored positions share a frame."""
        parts = np.full(len(self._positions), -1)
        for mesh, accessor in dict.fromkeys((p.mesh, p.position) for p in self._primitives):
            ids = self._vertex_ids[accessor]
            if others := set(np.unique(parts[ids]).tolist()) - {-1, mesh}:
                parts[np.isin(parts, list(others))] = mesh
            parts[ids] = mesh
        return np.unique(parts, return_inverse=True)[1]

    def _colors(self) -> np.ndarray | None:
        colors = None
        for primitive in self._primitives:
            if (accessor := primitive.description["attributes"].get("COLOR_0")) is not None:
                colors = (
                    np.full((len(self.vertices), 4), 255, np.uint8) if colors is None else colors
                )
                values, ids = self._gltf.values(accessor), self._vertex_ids[primitive.position]
                full = 1 if values.dtype.kind == "f" else np.iinfo(values.dtype).max
                with reading(f"the colours of mesh {primitive.mesh}"):
                    colors[ids, : values.shape[1]] = color_bytes(values, full)
        return colors

    def _extras(self) -> list[str]:
        extras = [
            key
            for key in ("materials", "textures", "animations", "skins", "cameras")
            if self._gltf.tree.get(key)
        ]
        for description in (primitive.description for primitive in self._primitives):
            names = [
                name for name in description["attributes"] if name not in ("POSITION", "COLOR_0")
            ]
            extras += [_MEANINGS.get(name.split("_")[0], f"{name!r} values") for name in names]
            if description.get("targets"):
                extras.append("morph targets")
            if _POINTS < description.get("mode", _TRIANGLES) < _TRIANGLES:
                extras.append("lines")
        return extras


def _triangles(indices: np.ndarray, mode: int) -> np.ndarray:
    if mode == _TRIANGLES:
        if len(indices) % 3:
            raise ValueError(f"{len(indices)} corners do not make whole triangles")
        return indices.reshape(-1, 3)
    if mode == _STRIP:
        return indices[strip_triangles(indices)]
    if mode == _FAN:
        return np.column_stack([indices[:1].repeat(len(indices[2:])), indices[1:-1], indices[2:]])
    if mode > _FAN:
        raise ValueError(f"there is no primitive mode {mode}")
    return np.empty((0, 3), np.int64)


def _bounds(values: np.ndarray) -> dict[str, list[float]]:
    return {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}


def encode_glb(surface: Surface, notes: list[str], dropped: list[str]) -> bytes:
    binary = bytearray()
    views: list[dict[str, int]] = []
    accessors: list[dict[str, Any]] = []

    def add(values: np.ndarray, component: int, kind: str, **more: Any) -> int:
        target = 34963 if kind == "SCALAR" else 34962  # indices, or vertex attributes
        views.append(
            {"buffer": 0, "byteOffset": len(binary), "byteLength": values.nbytes, "target": target}
        )
        accessors.append(
            {
                "bufferView": len(accessors),
                "componentType": component,
                "count": len(values),
                "type": kind,
                **more,
            }
        )
        binary.extend(values.tobytes())
        return len(accessors) - 1

    vertices = surface.rounded("float32", notes).astype("<f4")
    attributes = {"POSITION": add(vertices, FLOAT, "VEC3", **_bounds(vertices))}
    if surface.colors is not None:
        attributes["COLOR_0"] = add(surface.rgba(), UNSIGNED_BYTE, "VEC4", normalized=True)
    primitive = {"attributes": attributes, "mode": _POINTS}
    if len(surface.faces):
        indices = surface.triangles(notes).astype("<u4").ravel()
        primitive |= {"indices": add(indices, UNSIGNED_INT, "SCALAR"), "mode": _TRIANGLES}
    tree = {
        "asset": {"version": "2.0", "generator": "graphtv"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"byteLength": len(binary)}],
    }
    return pack(json.dumps(tree, separators=(",", ":")).encode(), bytes(binary))
