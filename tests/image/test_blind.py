"""Deblurring without a known blur, and of pictures with clipped highlights."""

import logging

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import graphtv as gt
from graphtv.image import find_blur
from tests.image.scenes import rms, with_noise

CLEAN = 1.0 * data.camera()[70:230, 170:330]
RADII = np.hypot(*np.mgrid[-8:9, -8:9])
BLURS = {"gaussian": np.exp(-(RADII**2) / 8), "disk": 1.0 * (RADII < 3.6), "motion": np.eye(7)}


def blurred(clean, psf, sigma=1):
    return with_noise(ndimage.convolve(clean, psf / psf.sum()), sigma)


@pytest.mark.parametrize("kind", BLURS)
def test_an_estimated_blur_gains_most_of_what_the_true_one_does(kind, caplog):
    seen = blurred(CLEAN, BLURS[kind])
    with caplog.at_level(logging.INFO, "graphtv"):
        blind = gt.image.deblur(seen, "auto", method="local")
    told = gt.image.deblur(seen, BLURS[kind], method="local")
    gains = [np.log(rms(seen - CLEAN) / rms(sharp - CLEAN)) for sharp in (blind, told)]
    assert gains[0] > 0.6 * gains[1]
    name = caplog.messages[0].split()[-1]
    assert name.startswith(kind)
    np.testing.assert_array_equal(gt.image.deblur(seen, name, method="local"), blind)


@pytest.mark.parametrize("name", ["camera", "astronaut", "coffee", "gravel", "coins", "brick"])
def test_a_sharp_picture_is_left_alone(name):
    sharp = getattr(data, name)()
    axis = -1 if sharp.ndim == 3 else None
    np.testing.assert_array_equal(gt.image.deblur(sharp, "auto", channel_axis=axis), sharp)


def test_noise_and_blank_pictures_show_no_blur():
    assert find_blur(with_noise(CLEAN, 20)[..., None]) == "none"
    assert find_blur(np.ones((64, 64, 1))) == "none"


@pytest.mark.parametrize(("psf", "message"), [("auto", "too small"), ("soft", "gaussian:SIGMA")])
def test_bad_input(psf, message):
    with pytest.raises(ValueError, match=message):
        gt.image.deblur(CLEAN[:20], psf)


def test_saturated_stars_do_not_ring():
    stars = np.zeros((96, 96))
    stars[[24, 70, 30], [24, 60, 70]] = 40_000, 30_000, 1500
    clean = 40 + ndimage.gaussian_filter(stars, 0.8)
    seen = blurred(clean, BLURS["gaussian"], 2).clip(0, 255).round().astype("u1")
    sharp, shown = gt.image.deblur(seen, BLURS["gaussian"]), clean.clip(0, 255)
    assert sharp[clean < 41].min() > 30
    assert rms(sharp - shown) < 0.7 * rms(seen - shown)
