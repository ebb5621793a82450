"""Scans on which one noise level for the whole shape, or one idea of noise, does harm.

Each function returns a `damage.Scan`. None shares code with the simulator in `training/`.
"""

import numpy as np
import trimesh
from damage import Scan, against_mesh, displaced, field

NO_FACES = np.empty((0, 3), np.int64)


def _height_map(rng, side, size, width):
    """A shallow bowl with bumps of this size and width, on a square grid."""
    rows, columns = np.indices((side, side))
    bowl = ((rows - side / 2) ** 2 + (columns - side / 2) ** 2) / (2 * side)
    heights = bowl + size * field(rng, (side, side), width)
    nodes = np.arange(side * side).reshape(side, side)
    cells = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1)
    faces = cells[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return np.dstack([rows, columns, heights]).reshape(-1, 3), faces


def relief(side=140):
    """Fine, even carving under faint white noise."""
    rng = np.random.default_rng(31)
    clean, faces = _height_map(rng, side, 0.35, 2.4)
    return Scan(rng.normal(clean, [0, 0, 0.09]), faces, against_mesh(clean, faces))


def patchy(side=110, is_ramp=False):
    """The noise is 30 times as large on one third, or grows twentyfold. That third is scored."""
    rng = np.random.default_rng(32)
    clean, faces = _height_map(rng, side, 3, 6)
    across = clean[:, 0] / side
    sizes = 0.024 * 20**across if is_ramp else np.where(across > 2 / 3, 0.36, 0.012)
    scored = faces[(across[faces] > 2 / 3).all(axis=1)]
    return Scan(rng.normal(clean, np.outer(sizes, [0, 0, 1])), faces, against_mesh(clean, scored))


def stripes(side=140):
    """A scanner's faint, wavy stripes."""
    rng = np.random.default_rng(33)
    clean, faces = _height_map(rng, side, 2, 7)
    phases = clean @ [1.3, 0.3, 0] + 3 * field(rng, (side, side), 20).ravel()
    noisy = clean + np.outer(0.06 * np.sin(phases) + rng.normal(0, 0.01, len(clean)), [0, 0, 1])
    return Scan(noisy, faces, against_mesh(clean, faces))


def lobes(subdivisions=5, frequency=6):
    """A ball of lobes with creases between them, under heavy white noise."""
    ball = trimesh.creation.icosphere(subdivisions)
    radii = 1 + 0.3 * np.abs(np.prod(np.sin(frequency * ball.vertices), axis=1))
    return displaced((ball.vertices * radii[:, None], np.array(ball.faces)), [(0.3, 0)], seed=34)


def low_poly():
    """Eight clean, lumpy bodies of 42 vertices each."""
    rng, ball = np.random.default_rng(35), trimesh.creation.icosphere(1)
    lumps = ball.vertices * rng.uniform(0.8, 1.2, (8, 42, 1)) * rng.uniform(0.6, 2, (8, 1, 3))
    vertices = np.vstack(lumps + 6 * np.arange(8)[:, None, None])
    faces = np.vstack(ball.faces + 42 * np.arange(8)[:, None, None])
    return Scan(vertices, faces, against_mesh(vertices, faces))


def forest(count=12_000):
    """Airborne lidar, a fifth of which reaches the ground. The error is the ground's, in metres."""
    rng = np.random.default_rng(36)

    def ground(points):
        return 4 * np.sin(points[:, 0] / 30) * np.cos(points[:, 1] / 22)

    points, n_ground = rng.uniform(0, count**0.5, (count, 3)), count // 5
    points[:, 2] = rng.normal(ground(points), 0.05)
    points[n_ground:, 2] += rng.exponential(2.5, count - n_ground)
    return Scan(points, NO_FACES, lambda p: np.sqrt(np.mean((p[:, 2] - ground(p))[:n_ground] ** 2)))


def thick(count=25_000, tube=None):
    """A ball of radius 12, or a ring with this `tube` radius, under noise of size 1.

    The noise is several spacings thick. The error is the mean squared distance to the surface.
    """
    rng = np.random.default_rng(37)
    offsets = trimesh.unitize(rng.normal(size=(count, 3)))

    def cores(points):
        return 0 if tube is None else count / 320 * trimesh.unitize(points * [1, 1, 0])

    def error(points):
        return np.mean((np.linalg.norm(points - cores(points), axis=1) - (tube or 12)) ** 2)

    clean = 12 * offsets
    if tube is not None:
        turns = rng.uniform(0, 2 * np.pi, (count, 1))
        outward = trimesh.unitize(cores(offsets))
        clean = cores(offsets) + tube * (np.cos(turns) * outward + np.sin(turns) * [0, 0, 1])
    return Scan(rng.normal(clean, 1), NO_FACES, error)
