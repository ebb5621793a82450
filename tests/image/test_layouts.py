"""Neither an image's shape nor its order in memory may matter to the kernels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import graphtv as gt
from graphtv.image._denoise._wiener import wiener
from graphtv.image._noise import SIDE
from tests.image.scenes import colour_scene, rms, scene, with_noise


def with_grain(clean):
    noise = ndimage.gaussian_filter(with_noise(0 * clean, 1), 0.7, axes=(0, 1))
    return clean + 15 * noise / noise.std()


def test_an_upright_grey_picture_with_grain_is_cleaned_as_well_as_on_its_side():
    clean = scene(160, 96)
    noisy = with_grain(clean)
    upright, lying = gt.image.fit(noisy), gt.image.fit(noisy.T.copy())
    assert "correlated" in str(upright.noise)
    assert rms(upright.values - clean) == pytest.approx(rms(lying.values.T - clean), rel=0.05)
    assert rms(upright.values - clean) < 0.5 * rms(noisy - clean)


def test_wiener_filtering_in_a_swapped_plane_is_that_of_the_transpose():
    clean = scene(50, 40)[None]
    noisy, start = with_noise(clean, 10), np.zeros(2, int)
    spectra = np.random.default_rng(0).uniform(50, 150, (1, SIDE, SIDE))
    swapped = wiener(noisy, clean, spectra, [1, 0], 0, start)
    expected = wiener(noisy.mT.copy(), clean.mT.copy(), spectra, [0, 1], 0, start)
    assert_allclose(swapped, expected.mT, rtol=1e-6)


@pytest.mark.parametrize("picture", [scene, colour_scene])
@pytest.mark.parametrize("shape", [(96, 64), (64, 96)])
def test_fortran_order_gives_the_same_answer(picture, shape):
    noisy = with_grain(picture(*shape))
    options = {"channel_axis": -1} if noisy.ndim == 3 else {}
    expected = gt.image.denoise(noisy, **options)
    assert_allclose(gt.image.denoise(np.asfortranarray(noisy), **options), expected, atol=0.05)
