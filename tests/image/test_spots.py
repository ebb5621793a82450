"""Deblurring photon counts."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import fftconvolve

import graphtv as gt
from graphtv.image._restore._spots import find_spots
from graphtv.image._restore._views import read_view

PSF = np.exp(-np.square(np.mgrid[-7:8, -7:8] / 1.6).sum(axis=0) / 2)
PSF /= PSF.sum()


def errors_of_richardson_lucy(counts, truth):
    padded = np.pad(counts, 10, "symmetric")
    x = np.ones(padded.shape)
    for _ in range(150):
        x *= fftconvolve(padded / fftconvolve(x, PSF, "same").clip(1e-9), PSF, "same")
        yield np.linalg.norm(x[10:-10, 10:-10] - truth)


@pytest.mark.parametrize(("width", "light", "gain"), [(1, 1, 1), (1.4, 1, 2.5), (1, 20, 1)])
def test_spots_beat_richardson_lucy_at_its_best(width, light, gain):
    rng, truth = np.random.default_rng(3), np.zeros((80, 80))
    truth[tuple(rng.integers(80, size=(2, 16)))] = rng.uniform(1000, 4000, 16)
    truth = light * (ndimage.gaussian_filter(truth, width) + 0.5)
    counts = rng.poisson(ndimage.convolve(truth, PSF)).astype(float)
    sharp = gt.image.deblur(gain * counts, PSF) / gain
    assert sharp.min() >= 0
    assert sharp.sum() == pytest.approx(counts.sum(), rel=0.02)
    assert np.linalg.norm(sharp - truth) < min(errors_of_richardson_lucy(counts, truth))


@pytest.mark.parametrize("change", ["even noise", "discs", "named sigma"])
def test_other_pictures_are_not_taken_for_counted_spots(change):
    rng, truth = np.random.default_rng(3), np.zeros((80, 80))
    truth[tuple(rng.integers(80, size=(2, 5)))] = 5000
    if change == "discs":
        truth = 100.0 * (ndimage.distance_transform_edt(truth == 0) < 9)
    blurred = ndimage.convolve(truth + 20, PSF) - 18 * (change == "discs")
    image = rng.normal(blurred, 3) if change == "even noise" else rng.poisson(blurred)
    assert find_spots(read_view(image, PSF, 3 if change == "named sigma" else None, None)) is None


def test_a_method_that_is_named_is_used():
    points = np.zeros((48, 48))
    points[[12, 30, 35], [14, 36, 10]] = 3000
    light = ndimage.convolve(ndimage.gaussian_filter(points, 1) + 0.5, PSF)
    counts = 1.0 * np.random.default_rng(0).poisson(light)
    assert find_spots(read_view(counts, PSF, None, None)) is not None
    found = [gt.image.deblur(counts, PSF, method=way) for way in ("local", "nonlocal")]
    found.append(gt.image.deblur(counts, PSF))
    assert all(np.abs(found[k] - found[k - 1]).max() > 1 for k in range(3))
