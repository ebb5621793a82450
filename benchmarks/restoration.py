"""Deblurring, fusion and inpainting; Table 3.2 and Figure 3.5 of Couprie et al. (2013).

Name sections to run only those: ``python benchmarks/restoration.py fusion solvers``.
"""

import sys
from functools import partial

import numpy as np
from harness import data, photograph, race, rms, table
from scipy import ndimage
from skimage import restoration

import graphtv as gt

SETTINGS = [(5, 5), (5, 7), (10, 5), (10, 7)]  # the noise, and the width of the blur
PUBLISHED = {
    "02_house": [26.3, 24.7, 24.6, 23.3],
    "09_barbara": [16.9, 15.8, 16.0, 15.5],
    "11_man": [22.1, 20.6, 20.8, 19.6],
}


def snr(x, clean):
    return 20 * np.log10(rms(clean) / rms(x - clean))


def degrade(clean, width, noise, mode="reflect"):
    rng = np.random.default_rng([width, noise])
    return ndimage.uniform_filter(clean, width, mode=mode) + rng.normal(0, noise, clean.shape)


def tuned_wiener(clean, width, noise):
    """On a periodic blur, which is the only kind that it inverts without ringing."""
    blurred, psf = degrade(clean, width, noise, "wrap"), np.ones((width, width)) / width**2
    answers = (restoration.wiener(blurred, psf, b, clip=False) for b in np.geomspace(3e-3, 3, 13))
    return max(snr(x, clean) for x in answers)


def deblurring(names=tuple(PUBLISHED)):
    def rows():
        for name in names:
            clean = photograph(f"set12/{name}")
            for (noise, width), published in zip(SETTINGS, PUBLISHED[name], strict=True):
                blurred, psf = degrade(clean, width, noise), np.ones((width, width))
                scores = (
                    tuned_wiener(clean, width, noise),
                    snr(gt.image.deblur(blurred, psf), clean),
                )
                yield name[3:], noise, f"{width}×{width}", published, *np.round(scores, 2)

    header = ["image", "noise", "blur", "paper's DCTV", "tuned Wiener", "graphtv"]
    table("Deblurring (Table 3.2), SNR in dB", header, rows())


def fusion():
    def row(name):
        clean = photograph(f"set12/{name}")
        views = [degrade(clean, 1, 20), (degrade(clean, 5, 1), np.ones((5, 5)))]
        answers = gt.image.denoise(views[0]), gt.image.deblur(*views[1]), gt.image.fuse(views)
        return name[3:], *(f"{snr(x, clean):.2f}" for x in answers)

    header = ["image", "noisy view, denoised", "blurred view, deblurred", "fused"]
    table("Fusion, SNR in dB", header, map(row, ["02_house", "03_peppers", "07_parrot"]))


def inpainting():
    def scores(name):
        clean = photograph(f"set12/{name}")
        mask = np.random.default_rng(0).random(clean.shape) < 0.6
        fills = restoration.inpaint_biharmonic, gt.image.inpaint
        return [20 * np.log10(255 / rms(fill(clean * ~mask, mask) - clean)) for fill in fills]

    names = sorted(path.stem for path in data("images/set12").glob("*.png"))
    found = {name[3:]: scores(name) for name in names}
    found["mean"] = np.mean(list(found.values()), axis=0)
    rows = [(name, f"{a:.2f}", f"{b:.2f}", f"{b - a:+.2f}") for name, (a, b) in found.items()]
    table("Inpainting 60% of pixels, PSNR in dB", ["image", "biharmonic", "graphtv", "gain"], rows)


def solvers():
    clean = photograph("set12/02_house")[64:192, 64:192]
    noisy, grid = degrade(clean, 1, 15), gt.grid_graph(clean.shape)
    blur = gt.operators.Convolution(np.ones((5, 5)) / 25, clean.shape)
    tasks = {
        "denoising, grid": partial(gt.denoise, grid, noisy, 15),
        "denoising, patch graph": partial(gt.denoise, gt.patch_graph(noisy), noisy, 10),
        "deblurring, grid": partial(
            gt.restore, grid, gt.Observation(degrade(clean, 5, 5), blur), 1
        ),
    }

    splits = [kind(split=split) for kind in (gt.PPXA, gt.MSFBF) for split in ("ends", "colors")]

    def row(name):
        runs = [partial(tasks[name], solver=solver) for solver in (*splits, "auto")]
        counts = [run().n_iter for run in runs]
        return name, *(
            f"{t:.3f} ({n})" for t, n in zip(race(*runs, repeats=2), counts, strict=True)
        )

    title = "Seconds (iterations) to a gap of 0.001 at 128² (Figure 3.5)"
    names = [f"{type(solver).__name__}, {solver.split}" for solver in splits]
    table(title, ["problem", *names, "auto"], map(row, tasks))


def main(wanted=()):
    for section in deblurring, fusion, inpainting, solvers:
        if not wanted or section.__name__ in wanted:
            section()


if __name__ == "__main__":
    main(sys.argv[1:])
