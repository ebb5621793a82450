"""Denoise a nut with flat faces and a round bore, and draw it: writes mesh.png."""

import matplotlib.pyplot as plt
import numpy as np
import trimesh

import graphtv as gt

# A ring, swept from a rectangular profile, whose outer wall is cut to a hexagon.
side = np.linspace(0, 1, 14, endpoint=False)
across = np.concatenate([side, np.ones(14), 1 - side, np.zeros(14)])
heights = 0.45 * np.roll(across, 14)
angles = np.linspace(0, 2 * np.pi, 144, endpoint=False)[:, None]
outer = 0.95 / np.cos(angles % (np.pi / 3) - np.pi / 6)
radii = 0.55 + across * (outer - 0.55)
vertices = np.dstack([radii * np.cos(angles), radii * np.sin(angles), heights + 0 * angles])
nodes = np.arange(radii.size).reshape(radii.shape)
quads = np.dstack([np.roll(nodes, shift, (0, 1)) for shift in [(0, 0), (1, 0), (1, 1), (0, 1)]])
clean = trimesh.Trimesh(vertices.reshape(-1, 3), quads.reshape(-1, 4))

noisy = clean.copy()
noisy.vertices += np.random.default_rng(0).normal(0, 0.005, clean.vertices.shape)

denoised = gt.mesh.denoise(noisy)

figure = plt.figure(figsize=(11, 4.5), layout="constrained")
for place, (title, mesh) in enumerate({"Noisy": noisy, "Denoised": denoised}.items(), 1):
    axes = figure.add_subplot(1, 2, place, projection="3d")
    axes.plot_trisurf(*mesh.vertices.T, triangles=mesh.faces, color="#9db4d4", antialiased=False)
    axes.set_box_aspect(np.ptp(clean.vertices, axis=0), zoom=1.35)
    axes.set_axis_off()
    axes.set_title(f"{title}: normals off by {gt.mesh.compare(mesh, clean).normal_angle:.1f}°")
figure.savefig("mesh.png")
