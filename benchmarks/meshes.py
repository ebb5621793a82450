"""Meshes beside Taubin and MeshLab: python benchmarks/meshes.py [quality|slivers|speed]"""

import importlib.util
import sys
import tracemalloc
from functools import partial

import damage
import numpy as np
import trimesh
from harness import ROOT, data, race, table
from mesh_peers import tuned_taubin

import graphtv as gt
from graphtv.io.mesh import read_mesh

_spec = importlib.util.spec_from_file_location("make", ROOT / "data" / "meshes" / "make.py")
make = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(make)


def load(name):
    file = read_mesh(data(f"meshes/{name}.obj"))
    return file.vertices, file.faces


def with_noise(clean, level, direction):
    """Gaussian moves of `level` mean edge lengths, along the normals or in random directions."""
    mesh, rng = trimesh.Trimesh(*clean, process=False), np.random.default_rng(7)
    ways = mesh.vertex_normals
    if direction == "random":
        ways = trimesh.unitize(rng.standard_normal(ways.shape))
    size = level * mesh.edges_unique_length.mean()
    return clean[0] + size * rng.standard_normal((len(ways), 1)) * ways, clean[1]


def angles(mesh, clean):
    return damage.angles(damage.face_normals(*mesh), damage.face_normals(*clean))


def two_step(mesh, **options):
    import pymeshlab

    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(*mesh))
    meshes.apply_coord_two_steps_smoothing(**options)
    return meshes.current_mesh().vertex_matrix(), mesh[1]


def tuned_two_step(noisy, clean):
    settings = [(1, 60, 5), (2, 60, 10), (3, 60, 20), (2, 40, 10), (3, 80, 5)]
    return min(
        angles(two_step(noisy, stepsmoothnum=a, normalthr=b, stepnormalnum=c), clean).mean()
        for a, b, c in settings
    )


def cases():
    yield "fandisk 0.3", load("noisy/fandisk_0.3"), load("fandisk")
    yield "block 0.4", load("noisy/block_0.4"), load("block")
    for name in "spot", "rocker-arm", "stanford-bunny":
        clean = load(name)
        for level in 0.1, 0.2, 0.4:
            for direction in "normal", "random":
                yield f"{name} {level} {direction}", with_noise(clean, level, direction), clean


def quality():
    def row(name, noisy, clean):
        ours, taubin = gt.mesh.denoise(noisy), tuned_taubin(*noisy, damage.against_mesh(*clean))
        before, after = gt.mesh.compare(noisy, clean), gt.mesh.compare(ours, clean)
        has_creases = name.split()[0] in ("fandisk", "block")
        flipped = [int(np.sum(angles(mesh, clean) > 90)) for mesh in (noisy, ours)]
        return (
            name,
            f"{before.normal_angle:.1f}",
            f"**{after.normal_angle:.2f}**",
            f"{taubin:.2f}",
            f"{after.normal_angle / taubin:.2f}",
            f"{tuned_two_step(noisy, clean):.2f}" if has_creases else "",
            f"{after.distance / before.distance:.2f}",
            f"{after.volume_change:+.2%}",
            "{} to {}".format(*flipped),
        )

    header = ["mesh, noise", "noisy", "graphtv", "Taubin, tuned", "ratio", "MeshLab, tuned"]
    header += ["distance, after / before", "volume", "flipped faces"]
    table("Mean error of the face normals, in degrees", header, (row(*case) for case in cases()))


def slivers():
    def row(name, clean):
        ratios = []
        for level in 0.05, 0.2, 0.4:
            scan = damage.displaced(clean, [(level, 0)])
            ratios.append(scan.error(gt.mesh.denoise(scan.mesh)[0]) / tuned_taubin(*scan))
        return name, *(f"{ratio:.2f}" for ratio in ratios)

    shapes = {
        f"marching cubes, {solid.__name__}": damage.fused(damage.turned(solid, 5), 0, 0, 1).mesh
        for solid in (damage.egg, damage.ring, damage.figure)
    }
    points = trimesh.unitize(np.random.default_rng(0).normal(size=(6000, 3)))
    hull = trimesh.convex.convex_hull(points)
    x, y, z = hull.vertices.T
    radii = 1 + 0.15 * np.sin(4 * x + 1) * np.cos(3 * y + z)
    shapes["random points on a blob"] = hull.vertices * radii[:, None], np.array(hull.faces)
    globe = trimesh.creation.uv_sphere(count=[32, 64])
    shapes["sphere with poles"] = np.array(globe.vertices), np.array(globe.faces)
    title = "Curved meshes with slivers: error of the normals, over tuned Taubin's"
    table(title, ["mesh", "noise 0.05", "0.2", "0.4"], map(row, shapes, shapes.values()))


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def speed():
    scan = trimesh.Trimesh(*load("rocker-arm")).subdivide().subdivide()
    names = ["rocker-arm, subdivided"] + ["machined part"] * 3
    clean = [(np.array(scan.vertices), np.array(scan.faces)), *map(make.part, (282, 500, 892))]
    meshes = [(make.add_noise(*mesh), mesh[1]) for mesh in clean]
    calls = [partial(gt.mesh.denoise, mesh) for mesh in meshes]
    peaks = [peak_bytes(call) for call in calls]
    # One race for all sizes, so that the rows compare too.
    *ours, first, second = race(*calls, *(partial(two_step, mesh) for mesh in meshes[:2]))

    def row(name, mesh, peak, seconds, peer):
        versus = (f"{peer:.1f}", f"{peer / seconds:.1f}×") if peer else ("", "")
        count = len(mesh[1])
        return name, f"{count:,}", f"{seconds:.2f}", *versus, f"{peak / count:.0f}"

    header = ["mesh", "faces", "graphtv, s", "MeshLab two-step, s", "speed-up", "peak bytes a face"]
    table("Time and memory", header, map(row, names, meshes, peaks, ours, [first, second, 0, 0]))


def main(parts=("quality", "slivers", "speed")):
    for part in parts:
        {"quality": quality, "slivers": slivers, "speed": speed}[part]()


if __name__ == "__main__":
    main(*[sys.argv[1:]] if sys.argv[1:] else [])
