"""Scans, masks and clouds: python benchmarks/scans.py [real|simulated|masks|clouds]

The simulations are turned and seeded differently from those on which the defaults were fitted.
"""

import sys

import damage
import numpy as np
from damage import bracket, brick, egg, figure, gem, ring, turned, vessel
from harness import data, table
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
    for part in sys.argv[1:] or ("real", "simulated", "masks", "clouds"):
        {"real": real, "simulated": simulated, "masks": masks, "clouds": clouds}[part]()
