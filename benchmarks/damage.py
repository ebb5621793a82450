"""Simulated scanners and segmenters. They share no code with those that the networks are fitted on.

A solid is a function that is about the signed distance to its surface. All fit in a ball of
radius 28. Each simulator returns a `Scan`.
"""

from typing import NamedTuple

import numpy as np
import trimesh
from mesh_peers import averaging
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes


class Scan(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray  # empty for a point cloud
    error: object  # of any vertices: degrees for a mesh's normals, or a cloud's mean distance

    @property
    def mesh(self):
        return self.vertices, self.faces


# ---- solids


def _norm(p):
    return np.linalg.norm(p, axis=-1)


def _blocks(p, half):
    q = np.abs(p) - half
    return _norm(q.clip(0)) + q.max(axis=-1).clip(None, 0)


def ball(p):
    return _norm(p) - 18


def egg(p):
    return 14 * (_norm(p / [24, 17, 14]) - 1)


def ring(p):
    return np.hypot(_norm(p[..., :2]) - 17, p[..., 2]) - 7


def brick(p):
    return _blocks(p, [19, 14, 11])


def bracket(p):
    """A plate with a bore and a conical boss."""
    x, y, z = np.moveaxis(p, -1, 0)
    boss = np.maximum(0.9 * (np.hypot(x + 8, y) - 9 + 0.3 * z), np.abs(z - 4) - 10)
    return np.maximum(np.minimum(_blocks(p, [21, 14, 6]), boss), 5 - np.hypot(x - 11, y))


def gem(p):
    """Fourteen large facets."""
    return np.maximum(np.abs(p).max(axis=-1) - 18, np.abs(p).sum(axis=-1) / 3**0.5 - 19)


def figure(p):
    """Balls of many sizes, run together."""
    rng = np.random.default_rng(3)
    radii = np.geomspace(13, 3.5, 14)
    centers = trimesh.unitize(rng.normal(size=(14, 3))) * (19 - 1.1 * radii[:, None])
    return -1.2 * np.log(
        sum(np.exp((r - _norm(p - c)) / 1.2) for r, c in zip(radii, centers, strict=True))
    )


def vessel(p):
    """A bent tube of radius 2, with round ends."""
    x, y, z = np.moveaxis(p, -1, 0)
    turn = np.arctan2(y, x).clip(-2.2, 2.2)
    return _norm(np.stack([x - 20 * np.cos(turn), y - 20 * np.sin(turn), z], axis=-1)) - 2


def turned(solid, seed):
    rotation = Rotation.random(random_state=seed).as_matrix()
    return lambda p: solid(p @ rotation)


# ---- measures


def face_normals(vertices, faces):
    return trimesh.unitize(trimesh.triangles.cross(vertices[faces]))


def angles(a, b):
    return np.degrees(np.arccos(np.sum(a * b, axis=1).clip(-1, 1)))


def against_mesh(clean, faces):
    truth = face_normals(clean, faces)
    return lambda vertices: angles(face_normals(vertices, faces), truth).mean()


def _slopes(solid, p):
    return np.stack([solid(p + 1e-4 * e) - solid(p - 1e-4 * e) for e in np.eye(3)], axis=-1) / 2e-4


def _against_solid(solid, faces):
    def error(vertices):
        truth = trimesh.unitize(_slopes(solid, vertices[faces].mean(axis=1)))
        return angles(face_normals(vertices, faces), truth).mean()

    return error


# ---- simulators


def field(rng, shape, width):
    """Gaussian noise of unit variance, blurred over `width` cells."""
    values = ndimage.gaussian_filter(rng.standard_normal(shape), width, mode="wrap")
    return values / values.std()


def _contour(solid, spacing, volume_of):
    axes = [np.arange(-30, 30, step) + 0.21 for step in spacing]
    volume = volume_of(solid(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)))
    vertices, faces = marching_cubes(volume, 0, spacing=spacing, allow_degenerate=False)[:2]
    faces = faces.astype(np.int64)
    return Scan(vertices.astype(float) - 29.79, faces, _against_solid(solid, faces))


def segmentation(solid, spacing=(1, 1, 1)):
    """Marching cubes of a mask."""
    return _contour(solid, spacing, lambda distances: np.where(distances < 0, -1.0, 1.0))


def fused(solid, size, width, voxel=0.7, seed=0):
    """Marching cubes of a noisy distance field, slivers and all. Lengths count voxels."""
    rng = np.random.default_rng(seed)
    return _contour(solid, [voxel] * 3, lambda d: d + size * voxel * field(rng, d.shape, width))


def depth_map(solid, noise=(), step=0.0, disparity=False, side=130, seed=0):
    """One view from 150 away, meshed on the pixel grid but not across jumps in depth.

    `noise` holds pairs of a size and a width. It lies along the rays, and grows as the square of
    the depth. The depth is then rounded to `step`, or its inverse is. All count pixels at 140.
    """
    rng, slopes = np.random.default_rng(seed), np.linspace(-0.19, 0.19, side)
    rays = np.stack([*np.meshgrid(slopes, slopes, indexing="ij"), np.ones((side, side))], axis=-1)
    rays, eye, pixel = rays.reshape(-1, 3), np.array([0, 0, -150]), 140 * 0.38 / side
    depth = np.full(len(rays), 115.0)
    for _ in range(150):
        depth = np.minimum(depth + 0.8 * solid(eye + rays * depth[:, None]), 190)
    seen = depth.copy()
    for size, width in noise:
        seen += size * pixel * (depth / 140) ** 2 * field(rng, (side, side), width).ravel()
    if step:
        unit = step * pixel
        levels = np.rint(140**2 / seen / unit if disparity else seen / unit) * unit
        seen = 140**2 / levels if disparity else levels
    nodes = np.arange(side * side).reshape(side, side)
    cells = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1)
    faces = cells[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    faces = faces[(depth[faces].max(axis=1) < 185) & (np.ptp(depth[faces], axis=1) < 3.5 * pixel)]
    used, faces = np.unique(faces, return_inverse=True)
    faces = faces.reshape(-1, 3)
    clean, noisy = ((rays * z[:, None])[used] for z in (depth, seen))
    return Scan(noisy, faces, against_mesh(clean, faces))


def displaced(clean, noise=(), spikes=(0, 0), seed=0):
    """Move a mesh's vertices along their normals. Lengths count mean edges.

    `noise` holds pairs of a size and a width. `spikes` is a share of the vertices, and a size.
    """
    rng, mesh = np.random.default_rng(seed), trimesh.Trimesh(*clean, process=False)
    mean, count = averaging(len(clean[0]), clean[1]), len(clean[0])
    heights = (rng.random(count) < spikes[0]) * rng.normal(0, spikes[1], count)
    for size, width in noise:
        part = rng.standard_normal(count)
        for _ in range(round(4 * width**2)):
            part = (part + mean @ part) / 2
        heights += size * part / part.std()
    moves = mesh.edges_unique_length.mean() * heights[:, None] * mesh.vertex_normals
    return Scan(clean[0] + moves, clean[1], against_mesh(*clean))


def cloud(solid, noise, count=12_000, crowding=1.0, lines=0, strays=0.0, seed=0):
    """Points near a solid's surface, with `noise` in all three coordinates.

    One side is `crowding` times as dense as the other. With `lines`, the points lie in that many
    parallel planes. A share of `strays` is added at the end, and has no part in the error.
    """
    rng = np.random.default_rng(seed)
    surface = trimesh.Trimesh(*fused(solid, 0, 0).mesh, process=False)
    if lines:
        heights = np.linspace(*surface.bounds[:, 2], lines + 2)[1:-1]
        cuts = [trimesh.intersections.mesh_plane(surface, [0, 0, 1], [0, 0, z]) for z in heights]
        starts, ends = np.vstack(cuts).swapaxes(0, 1)
        reached = np.append(0, np.cumsum(_norm(ends - starts)))
        places = np.interp(
            np.linspace(0, reached[-1], count + 1)[:-1], reached, range(len(reached))
        )
        points = (
            starts[places.astype(int)] + (ends - starts)[places.astype(int)] * (places % 1)[:, None]
        )
    else:
        weights = surface.area_faces * crowding ** (surface.triangles_center[:, 0] / 40)
        points = trimesh.sample.sample_surface(surface, count, weights, seed=seed)[0]
    points = np.vstack([rng.normal(points, noise), rng.uniform(-28, 28, (int(strays * count), 3))])

    def error(moved):
        return np.abs(solid(moved[:count]) / _norm(_slopes(solid, moved[:count]))).mean()

    return Scan(points, np.empty((0, 3), np.int64), error)
