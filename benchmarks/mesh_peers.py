"""The usual filters for meshes and clouds, each with the settings that the truth prefers."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from trimesh.geometry import faces_to_edges


def averaging(n_vertices, faces):
    """Takes the mean of each vertex's neighbours."""
    ends = faces_to_edges(faces).T
    links = sparse.csr_array((np.ones(ends.shape[1]), ends), (n_vertices,) * 2)
    links = ((links + links.T) > 0).astype(float)
    links += sparse.diags_array(1.0 * (links.sum(axis=1) == 0))
    return (sparse.diags_array(1 / links.sum(axis=1)) @ links).tocsr()


def tuned_taubin(vertices, faces, error):
    """The least `error` of Taubin's filter as trimesh has it, over ν and up to 800 double steps."""
    mean, least = averaging(len(vertices), faces), np.inf
    for nu in 0.5, 0.51, 0.53:
        points, errors = vertices, []
        while len(errors) < 800 and len(errors) - np.argmin([np.inf, *errors]) < 12:
            points = points + 0.5 * (mean @ points - points)
            points = points - nu * (mean @ points - points)
            errors.append(error(points))
        least = min(least, *errors)
    return least


def moving_least_squares(points, count):
    """Each point on the Gaussian-weighted plane, and on the quadric, of `count` neighbours."""
    tree, results = KDTree(points), np.empty((2, *points.shape))
    for rows in np.array_split(np.arange(len(points)), len(points) * count // 100_000 + 1):
        distances, near = tree.query(points[rows], count, workers=-1)
        radii = distances[:, -1:]
        offsets = (points[near] - points[rows, None]) / radii[..., None]
        roots = np.exp(-((distances / radii) ** 2))[..., None]
        middles = np.average(offsets, axis=1, weights=np.broadcast_to(roots**2, offsets.shape))
        spread = roots * (offsets - middles[:, None])
        frames = np.linalg.eigh(spread.mT @ spread)[1]
        height, u, v = np.moveaxis(offsets @ frames, 2, 0)
        terms = roots * np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=2)
        gram, moments = terms.mT @ terms + 1e-6 * np.eye(6), terms.mT @ (roots * height[..., None])
        for result, size in zip(results, (3, 6), strict=True):
            lift = np.linalg.solve(gram[:, :size, :size], moments[:, :size])[:, 0]
            result[rows] = points[rows] + lift * radii * frames[..., 0]
    return results


def tuned_mls(points, error):
    """The least `error` of moving least squares, over its degree and its number of neighbours."""
    least = np.inf
    for count in 16, 32, 64, 128, 256:
        found = min(map(error, moving_least_squares(points, count)))
        if found > least:
            break
        least = found
    return least
