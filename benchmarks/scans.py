"""Scans, masks and clouds: python benchmarks/scans.py [PART ...]

The parts are real, simulated, hard, clean, sweep, masks and clouds.
"""

import sys

import damage
import hard_scans
import numpy as np
from damage import bracket, brick, egg, figure, gem, ring, turned, vessel
from harness import ROOT, data, table
from mesh_peers import tuned_mls, tuned_taubin

import graphtv as gt
from graphtv.io.mesh import read_mesh

STRENGTHS = 0.05 * 2 ** (np.arange(11) / 2)
COLUMNS = ["found", "noisy", "graphtv", "best `strength`", "Taubin, tuned"]


def load(name):
    file = read_mesh(data(f"meshes/{name}"))
    return file.vertices, file.faces


def row(name, scan):
    report = gt.mesh.fit(scan.mesh)
    best = min(scan.error(gt.mesh.denoise(scan.mesh, strength=s)[0]) for s in STRENGTHS)
    errors = scan.error(scan.vertices), scan.error(report.values[0]), best, tuned_taubin(*scan)
    return (
        name,
        report.noise.kind,
        *map(str.format, ["{:.1f}", "**{:.2f}**", "{:.2f}", "{:.2f}"], errors),
    )


def real():
    files = {
        "Kinect pyramid": "kinect/pyramid%s.obj",
        "head with impulses": "impulsive/nicolo%s.off",
    }
    rows = (
        row(name, damage.Scan(*load(file % ""), damage.against_mesh(*load(file % "_truth"))))
        for name, file in files.items()
    )
    table("Public scans: mean error of the normals, in degrees", ["mesh", *COLUMNS], rows)


def simulations():
    cameras = {
        "ripples": {"noise": [(0.3, 1)]},
        "white and wide ripples": {"noise": [(0.15, 0), (0.4, 2)]},
        "whole steps": {"step": 1},
        "ripples in disparity steps": {"noise": [(0.3, 1.5)], "step": 1, "disparity": True},
    }
    for solid in gem, figure:
        for name, camera in cameras.items():
            yield (
                f"{solid.__name__}, {name}",
                damage.depth_map(turned(solid, 21), **camera, seed=21),
            )
        yield f"{solid.__name__}, fused", damage.fused(turned(solid, 21), 0.1, 1, seed=21)
    for name in "fandisk", "rocker-arm", "stanford-bunny":
        for width in 0.9, 1.4:
            scan = damage.displaced(load(f"{name}.obj"), [(0.2, width)], seed=21)
            yield f"{name}, ripples {width} edges wide", scan


def simulated():
    rows = (row(*case) for case in simulations())
    table("Simulated scanners: mean error of the normals, in degrees", ["mesh", *COLUMNS], rows)


def hard():
    def hard_row(name, scan):
        result = gt.mesh.denoise(scan.mesh)[0]
        peer = tuned_taubin(*scan) if len(scan.faces) else tuned_mls(scan.vertices, scan.error)
        return (
            name,
            f"{scan.error(scan.vertices):.3g}",
            f"**{scan.error(result):.3g}**",
            f"{peer:.3g}",
        )

    cases = {
        "even relief under white noise, degrees": hard_scans.relief(),
        "lobes under heavy noise, degrees": hard_scans.lobes(),
        "one very noisy third, degrees": hard_scans.patchy(),
        "noise that grows twentyfold, degrees": hard_scans.patchy(is_ramp=True),
        "faint stripes, degrees": hard_scans.stripes(),
        "cloud: ground under forest, metres": hard_scans.forest(),
        "cloud: thick noise on a ball, variance": hard_scans.thick(),
        "cloud: thick noise on a thin ring, variance": hard_scans.thick(10_000, tube=2),
    }
    header = ["scan, unit of error", "noisy", "graphtv", "Taubin or moving least squares, tuned"]
    table("Uneven noise, fine detail and foliage", header, map(hard_row, cases, cases.values()))


def decimated(mesh, n_faces):
    import pymeshlab

    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(*mesh))
    meshes.meshing_decimation_quadric_edge_collapse(targetfacenum=n_faces)
    return meshes.current_mesh().vertex_matrix(), meshes.current_mesh().face_matrix()


def clean():
    def turn(mesh):
        result = gt.mesh.denoise(mesh)[0]
        return (
            "unchanged"
            if np.array_equal(result, mesh[0])
            else f"{damage.against_mesh(*mesh)(result):.2f}"
        )

    def clean_row(name):
        mesh = load(f"{name}.obj")
        return name, turn(mesh), *(turn(decimated(mesh, count)) for count in (5000, 2000, 1000))

    rows = map(clean_row, ["fandisk", "block", "spot", "rocker-arm", "stanford-bunny"])
    header = ["mesh", "as it is", "decimated to 5,000 faces", "2,000", "1,000"]
    table("Clean meshes: how far the normals are turned, in degrees", header, rows)


def sweep():
    def ratio(mesh, size, width):
        scan = damage.displaced(mesh, [(size, width)], seed=21)
        kinds = "auto", "white", "correlated"
        default, *named = (scan.error(gt.mesh.denoise(scan.mesh, noise=k)[0]) for k in kinds)
        return f"{default / min(named):.2f}"

    def sweep_row(name, size):
        file = read_mesh(ROOT / "data" / "meshes" / f"{name}.obj")
        return f"{name}, {size}", *(ratio((file.vertices, file.faces), size, w) for w in widths)

    widths = 0, 0.5, 0.7, 1, 1.4, 2
    rows = (sweep_row(name, size) for name in ("part", "pebble") for size in (0.05, 0.1, 0.2, 0.4))
    title = "The default's error, over the least that naming the kind of noise gives"
    table(title, ["mesh, noise", "white", *(f"{w} edges wide" for w in widths[1:])], rows)


def masks():
    def mask_row(solid, spacing):
        scan = damage.segmentation(turned(solid, 21), spacing)
        result = gt.mesh.denoise(scan.mesh)
        ours, taubin = scan.error(result[0]), tuned_taubin(*scan)
        volume = gt.mesh.compare(result, scan.mesh).volume_change
        figures = f"{scan.error(scan.vertices):.1f}", f"**{ours:.2f}**", f"{taubin:.2f}"
        name = f"{solid.__name__}, {'×'.join(map(str, spacing))}"
        return name, *figures, f"{ours / taubin:.2f}", f"{volume:+.2%}"

    cases = [(s, (1, 1, depth)) for s in (brick, bracket, egg, ring, figure) for depth in (1, 3)]
    rows = (mask_row(*case) for case in [*cases, (vessel, (1, 1, 1))])
    header = ["mask, voxel", "noisy", "graphtv", "Taubin, tuned", "ratio", "volume"]
    table("Marching cubes of a mask: mean error of the normals, in degrees", header, rows)


def clouds():
    def ratio(solid, options):
        points, _, error = damage.cloud(turned(solid, 21), **options, seed=21)
        return f"{error(gt.mesh.denoise(points)) / tuned_mls(points, error):.2f}"

    kinds = {
        "faint noise": {"noise": 0.05},
        "noise as large as the spacing": {"noise": 0.6},
        "one side 50 times as dense": {"noise": 0.25, "crowding": 50},
        "scan lines": {"noise": 0.06, "lines": 24},
        "5% of stray points": {"noise": 0.08, "strays": 0.05},
    }
    solids = gem, bracket, figure, egg
    rows = ((name, *(ratio(solid, kind) for solid in solids)) for name, kind in kinds.items())
    title = "Point clouds: distance to the true surface, over tuned moving least squares'"
    table(title, ["cloud", *(solid.__name__ for solid in solids)], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, simulated, hard, clean, sweep, masks, clouds)}
    for name in sys.argv[1:] or parts:
        parts[name]()
