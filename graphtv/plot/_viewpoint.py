"""Choosing where to look at a shape from."""

import numpy as np

_X, _Y, _Z = np.eye(3)
_OPEN = 0.3  # the share of the area that faces one way: 0 if closed, 0.5 for a hemisphere
_THIN = 0.3  # thickness over width


def candidate_views(vertices: np.ndarray, faces: np.ndarray) -> list[np.ndarray]:
    """Rotations worth trying. The rows of each point right, up and towards the viewer."""
    normals = area_normals(vertices, faces)
    front = _front(vertices, normals)
    if front is not None:
        # A scan that faces -z is in a depth camera's frame, where y points down.
        up = _Z if abs(front[1]) > abs(front[2]) else _Y * (-1 if front[2] < 0 else 1)
        return [_view(front, up, azimuth=12, elevation=-12)]
    up = _up(vertices, faces, normals)
    return [_view(np.cross(_X, up), up, azimuth, 28) for azimuth in (35, -35, 145, -145)]


def area_normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Face normals, each as long as twice its face's area."""
    a, b, c = vertices[faces.T]
    return np.cross(b - a, c - a)


def _front(vertices: np.ndarray, normals: np.ndarray) -> np.ndarray | None:
    """The direction that an open or thin shape faces, or None for a solid."""
    total = normals.sum(axis=0)
    if np.linalg.norm(total) > _OPEN * np.linalg.norm(normals, axis=1).sum():
        return total / np.linalg.norm(total)
    centred = vertices - vertices.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    if variances[0] < _THIN**2 * variances[1]:
        # Scanned surfaces mostly bulge towards the scanner: the rim lies behind the middle.
        height, *across = (centred @ axes).T
        return axes[:, 0] * (-1 if height @ np.hypot(*across) > 0 else 1)
    return None


def _up(vertices: np.ndarray, faces: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Files have y or z up. Take y, unless the shape has a clearly larger base to stand on in z."""

    def base(axis: int) -> float:
        heights = vertices[:, axis]
        low = heights < heights.min() + 0.05 * np.ptp(heights)
        return np.abs(normals[low[faces].all(axis=1), axis]).sum() if len(faces) else low.sum()

    return _Z if base(2) > 1.5 * base(1) else _Y


def _view(front: np.ndarray, up: np.ndarray, azimuth: float, elevation: float) -> np.ndarray:
    """The view from `front`, moved right and then up by angles in degrees."""
    right = np.cross(up, front)
    right /= np.linalg.norm(right)
    up = np.cross(front, right)
    front, right = _turn(front, right, azimuth)
    front, up = _turn(front, up, elevation)
    return np.array([right, up, front])


def _turn(a: np.ndarray, b: np.ndarray, degrees: float) -> tuple[np.ndarray, np.ndarray]:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return cos * a + sin * b, cos * b - sin * a
