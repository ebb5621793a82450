import numpy as np
import pytest

from graphtv.image import Options
from graphtv.image._denoise._calibrate import calibrate
from graphtv.image._noise import measure
from tests.image.scenes import colour_scene, scene, with_noise


def estimate_noise(image):
    return measure(image[None] * 1.0, "auto", None).noise.size


@pytest.mark.parametrize("sigma", [2, 10, 40])
@pytest.mark.parametrize(
    "clean",
    [scene()[..., None], colour_scene(), np.array([scene()] * 4)[..., None], np.ones((1, 4000, 1))],
    ids=["grey", "colour", "volume", "row"],
)
def test_the_level_is_found(clean, sigma):
    assert estimate_noise(with_noise(clean, sigma)) == pytest.approx(sigma, rel=0.07)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    noisy = with_noise(scene(), 5)[..., None]
    assert estimate_noise(unit * noisy) / unit == pytest.approx(estimate_noise(noisy))


@pytest.mark.parametrize("fill", [np.nan, 0.0, 100.0])
def test_masked_areas_are_left_out(fill):
    noisy = with_noise(scene(144, 160), 10)
    noisy[:100] = fill
    assert estimate_noise(noisy[..., None]) == pytest.approx(10, rel=0.07)


ROWS, COLUMNS = np.indices((40, 50))


@pytest.mark.parametrize(
    "known",
    [
        np.random.default_rng(1).random((40, 50, 1)) < 0.2,
        (ROWS % 2 == 0)[..., None],
        (ROWS % 2 + COLUMNS % 2)[..., None] == np.arange(3),
    ],
    ids=["scattered", "interlaced", "colour mosaic"],
)
def test_gaps_in_every_patch_call_for_sigma(known):
    noisy = np.where(known, with_noise(np.zeros(known.shape), 10), np.nan)
    with pytest.warns(UserWarning, match="pass sigma"):
        assert estimate_noise(noisy) == 0
    with pytest.warns(UserWarning, match="pass sigma"):
        assert calibrate(noisy, Options()).strength == 0
    assert calibrate(noisy, Options(sigma=10)).strength > 10


def test_a_small_textured_picture_is_not_taken_for_grain():
    noisy = with_noise(scene(40, 40), 5).clip(1, 250).round()
    noisy[np.indices(noisy.shape).sum(axis=0) < 20] = np.nan
    assert estimate_noise(noisy[..., None]) == pytest.approx(5, rel=0.1)


def test_clipped_areas_are_left_out():
    clean = scene(144, 160)
    clean[:90] = 0
    noisy = with_noise(clean, 20).clip(0, 255)
    assert estimate_noise(noisy[..., None]) == pytest.approx(20, rel=0.07)


@pytest.mark.parametrize(
    "clean", [scene(), np.kron(np.eye(8), np.ones((9, 9))), np.eye(3), np.full((20, 20), np.nan)]
)
def test_clean_pictures_have_none(clean):
    assert estimate_noise(clean[..., None]) < 1e-4
