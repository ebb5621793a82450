"""Real pictures, and noise that is not white: python benchmarks/real_images.py"""

from functools import partial

import cv2
import instruments
import numpy as np
import tifffile
from harness import data, photograph, race, table
from images import climb, colour_crops, middle, psnr
from PIL import Image
from scipy import special, stats

import graphtv as gt


def denoise(noisy, **options):
    return gt.image.denoise(noisy, channel_axis=-1 if noisy.ndim == 3 else None, **options)


def shots(folder):
    """Each noisy picture, with the mean of many of the same scene."""

    def read(path):
        return tifffile.imread(path) if path.suffix == ".tif" else np.array(Image.open(path))

    for path in sorted(data(f"images/real/{folder}").glob("*_real.*")):
        yield read(path), 1.0 * read(path.with_name(path.name.replace("_real", "_mean")))


def opencv(noisy, h):
    if noisy.ndim == 2:
        return cv2.fastNlMeansDenoising(noisy, None, h)
    return cv2.fastNlMeansDenoisingColored(noisy[..., ::-1], None, h, 2 * h)[..., ::-1]


def real_row(folder):
    pairs = list(shots(folder))

    def score(method):
        return np.mean([psnr(method(noisy), clean) for noisy, clean in pairs])

    tuned = climb(lambda h: score(partial(opencv, h=h)), 3 if pairs[0][0].ndim == 3 else 8, 1.4)
    scores = score(np.asarray), score(denoise), tuned
    seconds = race(lambda: denoise(pairs[0][0]), lambda: opencv(pairs[0][0], 4), repeats=2)
    return f"`{folder}`", len(pairs), *(f"{figure:.2f}" for figure in (*scores, *seconds))


def photons(peak, clean, rng):
    """The default; and white-noise filtering between Anscombe's transform and its exact inverse."""
    counts = 1.0 * rng.poisson(clean * peak / 255)
    means, n = np.linspace(0, 2 * peak + 3, 1000), np.arange(3 * peak + 40)
    expected = stats.poisson.pmf(n, means[:, None]) @ (2 * np.sqrt(n + 3 / 8))
    stable = rng.normal(2 * np.sqrt(counts + 3 / 8), 0.06)  # or zeros would pass for clipping
    told = np.interp(denoise(stable, sigma=1), expected, means)
    return [psnr(image * 255 / peak, clean) for image in (counts, denoise(counts), told)]


def speckle(looks, clean, rng):
    noisy = clean * rng.gamma(looks, 1 / looks, clean.shape)
    logarithm = denoise(np.log(noisy + 1e-9), sigma=special.polygamma(1, looks) ** 0.5)
    told = looks * np.exp(logarithm - special.digamma(looks))
    return [psnr(image, clean) for image in (noisy, denoise(noisy), told)]


def beside_best_sigma(noisy, clean):
    start = 1.3 * np.std(noisy - clean)
    best = climb(lambda sigma: psnr(denoise(noisy, sigma=sigma), clean), start, 1.25)
    return psnr(noisy, clean), psnr(denoise(noisy), clean), best


def grain(clean, rng):
    return beside_best_sigma(instruments.grain(clean, 10, 0.8, rng), clean)


def jpeg(clean, rng):
    return beside_best_sigma(1.0 * instruments.jpeg(rng.normal(clean, 10), 75), clean)


def demosaiced(clean, rng):
    return beside_best_sigma(*map(instruments.demosaiced, (rng.normal(clean, 15), clean)))


def simulated_rows():
    grey = [middle(photograph(f"set12/{name}")) for name in ("01_cameraman", "10_boat")]
    colour = colour_crops()
    cases = [(f"photons, peak {peak}", partial(photons, peak), grey) for peak in (2, 5, 30, 200)]
    cases += [("speckle, 4 looks", partial(speckle, 4), grey), ("grain of 10", grain, grey)]
    cases += [("noise 10, then JPEG 75", jpeg, grey), ("the same in colour", jpeg, colour)]
    cases += [("noise 15, then demosaicing", demosaiced, colour)]
    for name, case, images in cases:
        scores = np.mean([case(clean, np.random.default_rng(0)) for clean in images], axis=0)
        yield name, *(f"{score:.2f}" for score in scores)


if __name__ == "__main__":
    header = ["set", "pictures", "input", "default", "tuned OpenCV", "seconds", "OpenCV's"]
    folders = "cc", "polyu", "sidd", "confocal", "fmd", "oct"
    table("Real pictures: mean PSNR, dB", header, map(real_row, folders))
    header = ["noise", "input", "default", "given the true transform, or the best `sigma`"]
    table("Simulated noise: mean PSNR, dB", header, simulated_rows())
