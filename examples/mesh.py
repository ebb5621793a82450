"""Denoise the bundled machined part, and draw it: writes mesh.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import trimesh

import graphtv as gt

folder = Path(__file__).resolve().parents[1] / "data" / "meshes"
clean = trimesh.load(folder / "part.obj", process=False)
noisy = trimesh.load(folder / "part_noisy.obj", process=False)

denoised = gt.mesh.denoise(noisy)

figure = plt.figure(figsize=(11, 4.5), layout="constrained")
for place, (title, mesh) in enumerate({"Noisy": noisy, "Denoised": denoised}.items(), 1):
    axes = figure.add_subplot(1, 2, place, projection="3d")
    axes.plot_trisurf(*mesh.vertices.T, triangles=mesh.faces, color="#9db4d4", antialiased=False)
    axes.set_box_aspect(np.ptp(clean.vertices, axis=0), zoom=1.2)
    axes.set_axis_off()
    axes.set_title(f"{title}: normals off by {gt.mesh.compare(mesh, clean).normal_angle:.1f}°")
figure.savefig("mesh.png")
