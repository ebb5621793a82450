"""Neither an image's shape nor its order in memory may matter to the kernels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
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


def _read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def _unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "strided": lambda array: array.repeat(2, axis=-1)[..., ::2],
    "rolled": lambda array: np.moveaxis(np.moveaxis(array, 0, -1).copy(), -1, 0),
    "swapped bytes": lambda array: array.astype(array.dtype.newbyteorder()),
    "read-only": _read_only,
    "unaligned": _unaligned,
}
NOISES = {
    "none": lambda clean, rng: clean,
    "white": lambda clean, rng: rng.normal(clean, 15),
    "grain": lambda clean, rng: with_grain(clean),
    "photons": lambda clean, rng: rng.poisson(clean / 20),
    "uneven": lambda clean, rng: rng.normal(clean, 3 + 20 * (np.indices(clean.shape)[0] % 60 > 30)),
    "clipped": lambda clean, rng: rng.normal(1.5 * clean, 15),
    "dropouts": lambda clean, rng: (
        rng.normal(clean / 4 + 150, 3) * (rng.random(clean.shape) > 0.03)
    ),
}


def _blur_for(image, axis):
    return np.ones(np.minimum(np.delete(image.shape, [] if axis is None else axis), 2))


def _denoising(**options):
    return lambda image, axis: gt.image.fit(image, channel_axis=axis, **options).values


TASKS = {
    "denoise": _denoising(),
    "local": _denoising(method="local"),
    "robust": _denoising(robust=True, finish=False),
    "rician": _denoising(noise="rician"),
    "correlated": _denoising(noise="correlated", sigma=10, amount=0.7),
    "angles": _denoising(period=256),
    "deblur": lambda x, axis: gt.image.deblur(x, _blur_for(x, axis), channel_axis=axis, tol=0.3),
    "fuse": lambda x, axis: gt.image.fuse([x, x], channel_axis=axis, tol=0.3),
    "inpaint": lambda x, axis: gt.image.inpaint(
        x, np.arange(x.size).reshape(x.shape) % 7 == 3, channel_axis=axis
    ),
}
SHAPES = [(72, 48), (48, 72), (200, 24), (7, 150), (90, 1), (1, 64, 56), (56, 48, 2), (30, 5, 40)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("task", TASKS)
@settings(max_examples=7, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_every_task_takes_every_layout_shape_and_dtype(task, seed):
    rng = np.random.default_rng([seed, list(TASKS).index(task)])
    shape, channels = SHAPES[rng.integers(len(SHAPES))], rng.choice([0, 0, 1, 3, 4])
    if task in ("deblur", "fuse"):  # which take far longer for each pixel
        shape = tuple(min(length, 40 if channels < 3 else 26) for length in shape)
    clean = scene(shape[0] * int(np.prod(shape[2:])), shape[1]).reshape(shape[0], *shape[:1:-1], -1)
    clean = clean.swapaxes(1, -1)[..., None] * np.linspace(1, 0.7, channels or 1)
    image = NOISES[rng.choice(list(NOISES))](clean, rng).clip(0, 255)
    axis = int(rng.integers(image.ndim)) if channels else None
    image = np.moveaxis(image, -1, axis) if channels else image[..., 0]
    image = image.astype(rng.choice(["u1", "u2", "i4", "i8", "f2", "f4", "f8"]), order="C")
    view = LAYOUTS[rng.choice(list(LAYOUTS))](image)
    expected, found = TASKS[task](image, axis), TASKS[task](view, axis)
    assert (found.shape, found.dtype.type) == (image.shape, image.dtype.type)
    assert np.isfinite(found).all()
    assert rms(found.astype(float) - expected) < 0.3
    np.testing.assert_array_equal(view, image)
