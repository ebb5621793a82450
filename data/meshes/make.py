"""Make the sample meshes: `python data/meshes/make.py [FOLDER]`.

Each shape takes a resolution, about the number of edges along its length. The number of faces
grows with its square. Faces are wound anticlockwise seen from outside, and z is up.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, Delaunay, KDTree

Mesh = tuple[np.ndarray, np.ndarray]

NOISE = 0.2  # in mean edge lengths
ROW_HEIGHT = np.sqrt(3) / 2  # of equilateral triangles with unit sides


def part(resolution: int = 38) -> Mesh:
    """A plate 100 long with a chamfered, bored boss and a tapered pocket: about 4.4 r² faces."""
    if resolution < 24:
        raise ValueError(f"resolution {resolution} cannot show the part's features; use 24 or more")
    step = 100 / resolution
    axis = np.array([-20.0, 0.0])

    def circle(radius: float) -> np.ndarray:
        angles = np.linspace(0, 2 * np.pi, round(2 * np.pi * radius / step), endpoint=False)
        return axis + radius * _direction(angles)

    nose = axis + 30 * _direction(np.linspace(0.5, 1.5, round(30 * np.pi / step)) * np.pi)
    outline = _polygon([*nose, (38, -30), (50, -18), (50, 18), (38, 30)], step)
    rim = _polygon([(12, -17), (39, -17), (39, 17), (12, 17)], step)
    floor = (rim - (25.5, 0)) * (0.8, 0.84) + (25.5, 0)
    boss, bore = circle(21), circle(10)
    crown = axis + (boss - axis) * 17.5 / 21
    return _weld(
        _inside_out(_flat(outline, [bore], 0, step)),
        _wall(outline, 0, outline, 14, step),
        _flat(outline, [boss, rim], 14, step),
        _wall(rim, 14, floor, 6, step),
        _flat(floor, [], 6, step),
        _wall(boss, 14, boss, 30, step),
        _wall(boss, 30, crown, 33.5, step),
        _flat(crown, [bore], 33.5, step),
        _wall(bore, 33.5, bore, 0, step),
    )


def pebble(resolution: int = 36) -> Mesh:
    """A smooth closed shape with bumps and hollows: 4 r² - 4 faces."""
    index = np.arange(2 * resolution**2)
    z = 1 - (2 * index + 1) / len(index)
    x, y = _direction(np.pi * (3 - np.sqrt(5)) * index).T * np.sqrt(1 - z**2)
    sphere = np.column_stack([x, y, z])  # a Fibonacci lattice, which is evenly spaced
    faces = ConvexHull(sphere).simplices
    inward = np.linalg.det(sphere[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    radius = 1 + 0.14 * np.sin(4 * x + 1) * np.cos(3 * y) + 0.09 * np.sin(4 * z + 3 * y - 2 * x)
    return sphere * radius[:, None] * (46, 38, 30), faces


def sheet(resolution: int = 56) -> Mesh:
    """An open, wavy surface with one winding crease: 1.5 r² faces."""
    half = max(round(0.375 * resolution), 1)
    across = np.arange(-half, half + 1) / half  # the middle row lies on the crease
    u, v = np.meshgrid(np.linspace(-1, 1, resolution + 1), across)
    y = 34 * v + 6 * np.sin(np.pi * u)
    z = -22 * np.abs(v) + 9 * v**2 + 4 * np.cos(1.5 * np.pi * u) * v
    vertices = np.stack([50 * u, y, z], axis=-1).reshape(-1, 3)
    return vertices, _grid_faces(np.arange(u.size).reshape(u.shape))


def add_noise(
    vertices: np.ndarray, faces: np.ndarray, level: float = NOISE, rng: int = 0
) -> np.ndarray:
    """Move each vertex in a random direction by a Gaussian of `level` mean edge lengths."""
    generator = np.random.default_rng(rng)
    edge = np.linalg.norm(vertices[faces] - vertices[np.roll(faces, 1, axis=1)], axis=2).mean()
    directions = generator.normal(size=vertices.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return vertices + directions * generator.normal(scale=level * edge, size=(len(vertices), 1))


def write_obj(path: Path, vertices: np.ndarray, faces: np.ndarray) -> None:
    with path.open("w", newline="\n") as file:
        np.savetxt(file, vertices.round(4) + 0.0, fmt="v %.4f %.4f %.4f")  # + 0.0 clears -0.0
        np.savetxt(file, faces + 1, fmt="f %d %d %d")


def main(folder: Path) -> None:
    for seed, shape in enumerate([part, pebble, sheet]):
        vertices, faces = shape()
        noisy = add_noise(vertices, faces, rng=seed)
        write_obj(folder / f"{shape.__name__}.obj", vertices, faces)
        write_obj(folder / f"{shape.__name__}_noisy.obj", noisy, faces)


def _direction(angles: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _polygon(corners: ArrayLike, step: float) -> np.ndarray:
    """Points about `step` apart around a polygon, its corners among them."""
    points = np.asarray(corners, dtype=float)
    return np.vstack(
        [
            np.linspace(a, b, max(round(np.linalg.norm(b - a) / step), 1), endpoint=False)
            for a, b in pairwise([*points, points[0]])
        ]
    )


def _encloses(loop: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which points are inside a convex loop: each is tested against the side in its direction."""
    centre = loop.mean(axis=0)
    corners, queries = (loop - centre) @ (1, 1j), (points - centre) @ (1, 1j)
    corners = corners[np.argsort(np.angle(corners))]
    side = np.searchsorted(np.angle(corners), np.angle(queries)) % len(corners)
    start, end = corners[side - 1], corners[side]
    return ((queries - start) / (end - start)).imag > 0


def _flat(outline: np.ndarray, holes: list[np.ndarray], z: float, step: float) -> Mesh:
    """An upward face between convex loops, filled with a relaxed triangular lattice."""

    def on_face(points: np.ndarray) -> np.ndarray:
        inside = _encloses(outline, points)
        for hole in holes:
            inside &= ~_encloses(hole, points)
        return inside

    border = np.vstack([outline, *holes])
    low, high = outline.min(axis=0), outline.max(axis=0)
    x, y = np.meshgrid(*map(np.arange, low, high, (step, step * ROW_HEIGHT)))
    x[::2] += step / 2
    lattice = np.column_stack([x.ravel(), y.ravel()])
    clear = KDTree(border).query(lattice, distance_upper_bound=step)[0] > 0.7 * step
    points = np.vstack([border, lattice[clear & on_face(lattice)]])

    # A distant frame keeps straight sides off the convex hull, where they would leave slivers.
    frame = outline.mean(axis=0) + 2 * np.ptp(outline) * _direction(np.arange(4) * np.pi / 2)
    faces = Delaunay(np.vstack([points, frame])).simplices
    faces = faces[faces.max(axis=1) < len(points)]
    faces = faces[on_face(points[faces].mean(axis=1))]

    corner, following = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    for _ in range(5):
        sums = np.column_stack([np.bincount(corner, column[following]) for column in points.T])
        points[len(border) :] = (sums / np.bincount(corner)[:, None])[len(border) :]
    return _at_height(points, z), faces


def _wall(start: np.ndarray, z0: float, end: np.ndarray, z1: float, step: float) -> Mesh:
    """The band between two anticlockwise loops. It faces out if it rises, and in if it falls."""
    first, last = _at_height(start, z0), _at_height(end, z1)
    rows = max(round(np.linalg.norm(last - first, axis=1).mean() / (step * ROW_HEIGHT)), 1) + 1
    index = np.arange(rows * len(start)).reshape(rows, -1)
    closed = np.column_stack([index, index[:, 0]])
    return np.linspace(first, last, rows).reshape(-1, 3), _grid_faces(closed)


def _at_height(points: np.ndarray, z: float) -> np.ndarray:
    return np.column_stack([points, np.full(len(points), z)])


def _grid_faces(index: np.ndarray) -> np.ndarray:
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def _inside_out(patch: Mesh) -> Mesh:
    return patch[0], patch[1][:, ::-1]


def _weld(*patches: Mesh) -> Mesh:
    """Join patches, whose shared borders have exactly equal coordinates."""
    points, faces = zip(*patches, strict=True)
    starts = np.cumsum([0, *map(len, points[:-1])])
    vertices, merged = np.unique(np.vstack(points), axis=0, return_inverse=True)
    return vertices, merged.ravel()[np.vstack([f + s for f, s in zip(faces, starts, strict=True)])]


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
