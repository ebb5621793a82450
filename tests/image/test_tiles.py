import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv.image import _denoise
from graphtv.image._block import denoise_block
from graphtv.image._settings import settle
from graphtv.image._tiles import sample_windows, tiles
from tests.image.scenes import colour_scene, rms, scene, with_noise


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=3), st.integers(0, 6), st.integers(50, 900)
)
def test_tiles_cover_each_pixel_once_with_its_halo(shape, margin, most):
    numbers, visits = np.arange(math.prod(shape)).reshape(shape), np.zeros(shape)
    for tile in tiles(tuple(shape), (margin,) * len(shape), most):
        visits[tile.inner] += 1
        grown = tuple(slice(max(axis.start - margin, 0), axis.stop + margin) for axis in tile.inner)
        np.testing.assert_array_equal(numbers[tile.outer], numbers[grown])
        np.testing.assert_array_equal(numbers[tile.outer][tile.kept], numbers[tile.inner])
        assert numbers[tile.outer].size <= max(most, (3 * margin) ** len(shape))
    np.testing.assert_array_equal(visits, 1)


@given(st.lists(st.sampled_from([1, 3, 70, 601, 5000]), min_size=1, max_size=4))
def test_the_sample_is_small_and_inside_the_image(shape):
    windows = sample_windows(tuple(shape))
    image = np.broadcast_to(False, shape)
    assert all(axis.start is None or axis.start >= 0 for window in windows for axis in window)
    (size,) = {image[window].shape for window in windows}
    assert min(math.prod(shape), 50_000) <= len(windows) * math.prod(size) <= 512**2


@pytest.mark.parametrize(
    ("clean", "options"),
    [
        (scene(40, 330)[..., None], {}),
        (scene(40, 330)[..., None], {"method": "local"}),
        (scene(40, 330)[..., None], {"finish": False}),
        (colour_scene(330, 24), {}),
        (np.array([scene(10, 150)] * 8)[..., None], {}),
    ],
    ids=["nonlocal", "local", "unfinished", "colour", "volume"],
)
def test_uneven_blocks_agree_with_the_whole(clean, options):
    noisy = with_noise(clean, 40).clip(0, 255)
    settings = pickle.loads(pickle.dumps(settle(noisy, **options)))
    whole, _ = denoise_block(noisy, settings, (0,) * (noisy.ndim - 1))
    axis, offset = np.argmax(settings.shape), np.zeros(noisy.ndim - 1, int)
    offset[axis], margin = 37, settings.halo[axis]
    span = np.arange(37, noisy.shape[axis] - 10)
    block, _ = denoise_block(noisy.take(span, axis), settings, tuple(offset))
    difference = (block - whole.take(span, axis)).take(range(margin, len(span) - margin), axis)
    assert rms(difference) < 0.02
    assert np.abs(difference).max() < 0.5


def test_a_large_image_is_tiled_without_seams(monkeypatch):
    noisy = with_noise(scene(30, 600), 25)
    whole, shapes = gt.image.denoise(noisy), set()
    monkeypatch.setattr(_denoise, "_PICTURE_TILE_BYTES", 3_500_000)
    tiled = gt.image.denoise(noisy, callback=lambda result: shapes.add(result.x.shape))
    assert max(shape[1] for shape in shapes) < 400
    np.testing.assert_allclose(tiled, whole, atol=0.5)


def test_a_tile_without_pixels_is_filled(monkeypatch):
    image = np.full((10, 400), np.nan)
    image[:, :20] = 7
    monkeypatch.setattr(_denoise, "_PICTURE_TILE_BYTES", 500_000)
    np.testing.assert_allclose(gt.image.denoise(image, method="local"), 7)
