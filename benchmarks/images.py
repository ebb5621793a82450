"""Image denoising beside scikit-image: python benchmarks/images.py

With --bm3d it is compared with the `bm3d` package instead, which you must install yourself.
"""

import sys
from functools import partial

import numpy as np
from harness import data, photograph, race, rms, table
from skimage import data as samples
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import graphtv as gt


def set12():
    return [photograph(f"set12/{path.stem}") for path in sorted(data("images/set12").glob("*.png"))]


def middle(image, side=256):
    top, left = ((length - side) // 2 for length in image.shape[:2])
    return 1.0 * image[top : top + side, left : left + side]


def colour_crops():
    kodak = [photograph(f"colour/{name}") for name in ("kodim03", "kodim05")]
    return [middle(image) for image in (*kodak, samples.coffee(), samples.chelsea())]


def with_noise(images, sigma):
    rng = np.random.default_rng(sigma)
    return [
        (clean, np.float32(clean + sigma * rng.standard_normal(clean.shape))) for clean in images
    ]


def psnr(estimate, clean):
    return 20 * np.log10(255 / rms(estimate - clean))


def climb(score, start, factor):
    """The highest score on a geometric ladder of parameters, walking uphill from `start`."""
    best = score(start)
    for step in (factor, 1 / factor):
        at = start
        while (higher := score(at := at * step)) > best + 1e-3:
            best = higher
        if at != start * step:
            break
    return best


def tuned_nl_means(clean, noisy, sigma, axis):
    def score(size, distance, h):
        estimate = denoise_nl_means(noisy, size, distance, h, sigma=sigma, channel_axis=axis)
        return psnr(estimate, clean)

    return max(climb(partial(score, *sizes), 0.55 * sigma, 1.2) for sizes in ((5, 5), (7, 6)))


def tuned_tv(clean, noisy, sigma, axis):
    def score(weight):
        return psnr(denoise_tv_chambolle(noisy, weight, channel_axis=axis), clean)

    return climb(score, 0.75 * sigma, 1.15)


def quality(title, images, axis, levels=(15, 25, 50)):
    def row(sigma):
        scores = []
        for clean, noisy in with_noise(images, sigma):
            options = {}, {"finish": False}, {"method": "local"}
            ours = [psnr(gt.image.denoise(noisy, channel_axis=axis, **o), clean) for o in options]
            peers = [tune(clean, noisy, sigma, axis) for tune in (tuned_nl_means, tuned_tv)]
            scores.append([*ours[:2], peers[0], ours[2], peers[1]])
        return [sigma, *(f"{score:.2f}" for score in np.mean(scores, axis=0))]

    header = ["noise", "default", "`finish=False`", "tuned NL-means", "local", "tuned TV"]
    table(f"{title}: mean PSNR, dB", header, map(row, levels))


def bm3d():
    import bm3d as peer

    def row(name, images, denoise, axis):
        pairs = with_noise(images, 25)
        ours = [psnr(gt.image.denoise(y, channel_axis=axis), x) for x, y in pairs]
        theirs = [psnr(255 * denoise(y / 255, 25 / 255), x) for x, y in pairs]
        return name, f"{np.mean(ours):.2f}", f"{np.mean(theirs):.2f}"

    cases = ("Set12", set12(), peer.bm3d, None), ("colour", colour_crops(), peer.bm3d_rgb, -1)
    header = ["images", "default", "BM3D, given the noise"]
    table("Noise 25: mean PSNR, dB", header, (row(*case) for case in cases))


def speed():
    ((_, noisy),) = with_noise([photograph("set12/10_boat")], 25)
    noisy = noisy.astype(float)
    runs = {
        "default": partial(gt.image.denoise, noisy),
        "`finish=False`": partial(gt.image.denoise, noisy, finish=False),
        "local": partial(gt.image.denoise, noisy, method="local"),
        "`patch_graph`": partial(gt.patch_graph, noisy),
        "NL-means, patch 7, distance 11": partial(denoise_nl_means, noisy, 7, 11, 15, sigma=25),
    }
    seconds = [f"{best:.2f}" for best in race(*runs.values(), repeats=4)]
    table("A 512² grey image", ["method", "seconds"], zip(runs, seconds, strict=True))


def main():
    quality("Set12", set12(), None)
    quality("Colour", colour_crops(), -1)
    speed()


if __name__ == "__main__":
    bm3d() if "--bm3d" in sys.argv else main()
