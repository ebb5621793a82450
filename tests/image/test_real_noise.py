"""Noise as cameras, microscopes and scanners make it."""

import io
import pickle

import numpy as np
import pytest
from PIL import Image
from scipy import fft, ndimage, stats
from skimage import data

import graphtv as gt
from graphtv.image import Options
from graphtv.image._denoise import _settings
from graphtv.image._denoise._block import denoise_block
from graphtv.image._denoise._calibrate import calibrate
from graphtv.image._denoise._wiener import wiener
from graphtv.image._inputs._psf import mended_psf
from tests.image.scenes import rms, with_noise

ROWS, COLUMNS = np.indices((128, 128))
DISC = np.hypot(ROWS - 70, COLUMNS - 45) < 28
SHAPES = np.where(DISC, 20.0, 80 + 0.8 * ROWS + 60 * (COLUMNS > 95))
GROUND = ndimage.binary_erosion(DISC, iterations=6)
PHOTOGRAPH = 1.0 * data.camera()[60:252:, 130:322]


def rng():
    return np.random.default_rng(0)


def grain(shape, size, width=0.8):
    noise = ndimage.gaussian_filter(rng().standard_normal(shape), (width, width, 0)[: len(shape)])
    return size * noise / noise.std()


def as_jpeg(image, quality=75):
    file = io.BytesIO()
    Image.fromarray(np.uint8(image.round().clip(0, 255))).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file), float)


def loss(estimate, reference, clean):
    """In decibels."""
    return 20 * np.log10(rms(estimate - clean) / rms(reference - clean))


@pytest.mark.parametrize("peak", [1, 2, 5, 30, 200])
def test_photon_noise_is_level_with_the_true_transform(peak):
    light = SHAPES * peak / SHAPES.max()
    counts = 1.0 * rng().poisson(light)
    means, n = np.linspace(0, 2 * peak, 400), np.arange(3 * peak + 30)
    expected = stats.poisson.pmf(n, means[:, None]) @ (2 * np.sqrt(n + 3 / 8))
    reference = np.interp(gt.image.denoise(2 * np.sqrt(counts + 3 / 8), sigma=1), expected, means)
    report = gt.image.fit(counts)
    assert report.noise.kind == "poisson"
    assert report.noise.size == pytest.approx(light.mean() ** 0.5, rel=0.1)
    assert loss(report.values, reference, light) < 0.4
    assert not report.advice


@pytest.mark.parametrize("options", [{}, {"finish": False}, {"method": "local"}])
@pytest.mark.parametrize("dtype", ["f4", "u2"])
@pytest.mark.parametrize("peak", [2, 5, 40])
def test_light_is_kept(peak, dtype, options):
    light = peak * np.where(
        ndimage.binary_dilation(rng().random((160, 160)) < 5e-4, iterations=9), 1, 0.07
    )
    counts = rng().poisson(light).astype(dtype)
    result = gt.image.denoise(counts, **options)
    ground = ndimage.binary_erosion(light < peak, iterations=5)
    assert result.dtype == dtype
    assert result.sum() / counts.sum() == pytest.approx(1, abs=0.01)
    allowed = 0.08 if options and peak == 2 else 0.03  # total variation alone loses contrast
    assert result[ground].mean() / counts[ground].mean() == pytest.approx(1, abs=allowed)
    assert rms(result - light) < 0.9 * rms(counts - light)


@pytest.mark.parametrize("mean", [0.1, 5.4])
def test_an_even_light_is_kept(mean):
    counts = rng().poisson(mean, (160, 160))
    assert gt.image.denoise(counts).mean() == pytest.approx(counts.mean(), rel=0.01)
    assert gt.image.denoise(1.0 * counts).std() < counts.std() / 4


def test_a_camera_s_gain_and_offset_do_not_matter():
    counts = 1.0 * rng().poisson(SHAPES / 8)
    scaled = gt.image.denoise(7.5 * counts + 1000)
    assert rms((scaled - 1000) / 7.5 - gt.image.denoise(counts)) < 0.02


@pytest.mark.parametrize("named", ["auto", "speckle"])
def test_speckle_is_level_with_its_logarithm(named):
    noisy = SHAPES * rng().gamma(4, 1 / 4, SHAPES.shape)
    report = gt.image.fit(noisy, noise=named)
    assert report.noise.kind == "speckle"
    assert loss(report.values, np.exp(gt.image.denoise(np.log(noisy)) + 0.13), SHAPES) < 0.5
    assert report.values.mean() == pytest.approx(noisy.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("clean", "spoil"),
    [
        (SHAPES, lambda x: x + grain(x.shape, 6)),
        (PHOTOGRAPH, lambda x: x + grain(x.shape, 8)),
        (PHOTOGRAPH, lambda x: as_jpeg(with_noise(x, 10))),
        (PHOTOGRAPH, lambda x: as_jpeg(with_noise(x, 20), 50)),
        (1.0 * data.astronaut()[:256, 100:356], lambda x: as_jpeg(with_noise(x, 12))),
    ],
    ids=["grain", "grainy photograph", "jpeg", "coarse jpeg", "colour jpeg"],
)
def test_correlated_noise_is_level_with_the_best_sigma(clean, spoil):
    noisy, axis = spoil(clean), -1 if clean.ndim == 3 else None
    report = gt.image.fit(noisy, channel_axis=axis)
    assert report.noise.kind == "correlated"
    for sigma in 8, 11, 15, 20:
        assert (
            loss(report.values, gt.image.denoise(noisy, sigma=sigma, channel_axis=axis), clean)
            < 0.5
        )


@pytest.mark.parametrize("width", [0.6, 0.9])
def test_the_size_and_width_of_grain_are_measured(width):
    noisy = SHAPES + grain(SHAPES.shape, 6, width)
    report = gt.image.fit(noisy, method="local")
    assert (report.noise.size, report.noise.width) == pytest.approx((6, width), rel=0.25)
    assert rms(report.values - SHAPES) < 3
    assert gt.image.fit(noisy, sigma=6).noise.kind == "white"
    assert gt.image.fit(noisy, sigma=3, noise="correlated").noise.size == pytest.approx(3)


@pytest.mark.parametrize("kind", ["correlated", "poisson"])
def test_a_named_kind_that_cannot_be_measured_is_owned_up_to(kind):
    report = gt.image.fit(with_noise(SHAPES[:12, :12], 5), noise=kind)
    assert report.noise.kind == "white"
    assert f"to measure {kind} noise" in report.advice


def test_the_wiener_filter_against_a_slow_one():
    noisy, pilot = rng().normal(0, 3, (2, 1, 37, 41))
    power, left = rng().uniform(0.5, 9, (1, 16, 16)), 1.2
    z, p = (np.pad(image[0], 16, "symmetric") for image in (noisy, pilot))
    sums, weights = np.zeros((2, *z.shape))
    taper = np.outer(*[np.sin(np.pi * np.arange(1, 17) / 17)] * 2)
    for top, start in 4 * np.argwhere(np.ones((np.array(z.shape) - 16) // 4 + 1)):
        block = np.s_[top : top + 16, start : start + 16]
        signal = fft.dctn(p[block], norm="ortho") ** 2
        signal[0, 0] = 0
        gain = (signal + np.minimum(power[0], left * power[0] ** 0.5)) / (signal + power[0])
        weight = taper / ((gain**2 * power).sum() + power[0, 0, 0])
        gain[0, 0] = 1
        sums[block] += weight * fft.idctn(gain * fft.dctn(z[block], norm="ortho"), norm="ortho")
        weights[block] += weight
    found = wiener(noisy, pilot, power, [0, 1], left, np.zeros(2, int))
    assert found[0] == pytest.approx(sums[16:-16, 16:-16] / weights[16:-16, 16:-16], abs=1e-4)


@pytest.mark.parametrize("name", ["camera", "astronaut", "coffee", "chelsea", "gravel", "coins"])
def test_photographs_are_taken_for_what_they_are(name):
    clean = getattr(data, name)()[:384, :384]
    axis = -1 if clean.ndim == 3 else None
    assert rms(gt.image.denoise(clean, channel_axis=axis) - 1.0 * clean) < 2.55  # 40 dB
    noise = calibrate(np.atleast_3d(with_noise(clean, 15)), Options()).noise
    assert (noise.kind, noise.size) == ("white", pytest.approx(15, rel=0.12))


def test_a_quiet_border_does_not_hide_the_noise():
    boxed = np.rint(rng().normal(16, 0.7, (300, 128)))
    boxed[86:214] = with_noise(SHAPES, 15)
    assert (
        loss(gt.image.denoise(boxed)[90:210], gt.image.denoise(boxed[86:214])[4:-4], SHAPES[4:-4])
        < 0.5
    )


def test_a_few_black_pixels_do_not_tint_the_shadows():
    noisy = np.rint(SHAPES[..., None] + grain((128, 128, 3), 3))
    noisy[:4, :4, ::2] = 0
    shadow = gt.image.denoise(noisy, sigma=20, channel_axis=-1)[GROUND]
    assert shadow.mean(axis=0) == pytest.approx([20] * 3, rel=0.03)


def test_the_floor_of_rician_noise_is_removed():
    clean = np.where(DISC, 0, SHAPES)
    noisy = np.abs(clean + 15 * (rng().standard_normal((128, 128, 2)) @ [1, 1j]))
    report = gt.image.fit(noisy, noise="rician")
    assert report.noise.size == pytest.approx(15, rel=0.07)
    assert report.values[GROUND].mean() < 5 < 17 < noisy[GROUND].mean()
    assert gt.image.fuse([noisy, noisy], noise="rician")[GROUND].mean() < 7


def test_hot_pixels_are_mended_only_on_request():
    hot = rng().random(SHAPES.shape) < 0.003
    noisy = np.where(hot, 400, with_noise(SHAPES, 5))
    kept, mended = gt.image.fit(noisy), gt.image.fit(noisy, robust=True)
    assert (kept.values[hot] > 350).all()
    assert not kept.distrusted.any()
    assert "robust=True" in kept.advice
    assert mended.distrusted[hot].all()
    assert mended.distrusted.sum() < 1.3 * hot.sum()
    assert rms(mended.values - SHAPES) < 2


@pytest.mark.parametrize("sigma", [0, 8])
@pytest.mark.parametrize("share", [0.05, 0.3])
def test_salt_and_pepper(share, sigma):
    draws, clean = np.random.default_rng(1).random(PHOTOGRAPH.shape), PHOTOGRAPH.clip(30, 220)
    noisy = np.where(draws < share, 255 * (draws < share / 2), with_noise(clean, sigma))
    median = min(rms(ndimage.median_filter(noisy, size) - clean) for size in (3, 5))
    assert rms(gt.image.denoise(noisy, robust=True) - clean) < 0.75 * median


@pytest.mark.parametrize("method", ["nonlocal", "local"])
def test_unrelated_slices_are_solved_apart(method):
    clean = 1.0 * data.camera()[64:320, 128:256].reshape(4, 64, 2, 64).swapaxes(1, 2).reshape(
        8, 64, 64
    )
    noisy, options = with_noise(clean, 20), {"method": method, "sigma": 20}
    apart = gt.image.denoise(noisy, spacing=(np.inf, 1, 1), **options)
    assert loss(apart, np.array([gt.image.denoise(s, **options) for s in noisy]), clean) < 0.15
    assert loss(apart, gt.image.denoise(noisy, **options), clean) < -0.2
    moved = gt.image.denoise(np.moveaxis(noisy, 0, 2), spacing=(0.5, 0.5, np.inf), **options)
    assert np.moveaxis(moved, 2, 0) == pytest.approx(apart)


def test_thick_slices_still_help_each_other():
    noisy = with_noise([PHOTOGRAPH[:64, 40:104]] * 6, 20)
    thick, apart = (gt.image.denoise(noisy, spacing=(z, 1, 1)) for z in (4, np.inf))
    assert loss(thick, apart, PHOTOGRAPH[:64, 40:104]) < -0.5


def test_the_range_holds():
    step = np.float32(COLUMNS[:64, 32:96] >= 64)
    blurred = with_noise(ndimage.uniform_filter(step, 5), 0.02).clip(0, 1)
    for result in gt.image.denoise(step, strength=0.3), gt.image.deblur(blurred, np.ones((5, 5))):
        assert (result.min(), result.max()) == pytest.approx((0.05, 0.95), abs=0.0500001)


@pytest.mark.parametrize("kind", ["poisson", "correlated", "impulses"])
def test_tiles_agree_with_the_whole(kind, monkeypatch):
    monkeypatch.setattr(_settings, "_SMALL_BYTES", 0)
    clean = np.tile(SHAPES[40:88], 3)
    noisy = {
        "poisson": rng().poisson(clean / 40) * 40.0,
        "correlated": clean + grain(clean.shape, 10),
        "impulses": np.where(rng().random(clean.shape) < 0.01, 500, with_noise(clean, 10)),
    }[kind][..., None]
    settings = pickle.loads(pickle.dumps(calibrate(noisy, Options(robust=kind == "impulses"))))
    assert settings.noise.kind == kind.replace("impulses", "white")
    whole, margin = denoise_block(noisy, settings, (0, 0)).pixels, settings.halo[1]
    part = denoise_block(noisy[:, 37:], settings, (0, 37)).pixels
    assert np.abs(part - whole[:, 37:])[:, margin:].max() < 0.5
    assert whole.sum() / clean.sum() == pytest.approx(1, abs=0.015)


def test_a_dask_array_gets_a_report_and_the_same_counts():
    array = pytest.importorskip("dask.array")
    counts = rng().poisson(SHAPES / 60).astype("u2")
    report = gt.image.fit(array.from_array(counts, 50))
    assert (report.noise.kind, report.gap) == ("poisson", None)
    assert np.mean(report.values.compute() != gt.image.denoise(counts)) < 1e-3


BLUR = np.exp(-((np.hypot(*np.mgrid[-10:11, -10:11]) / 1.8) ** 2) / 2)
BLUR /= BLUR.sum()


@pytest.mark.parametrize("clean", [SHAPES, PHOTOGRAPH[:128, :128]], ids=["shapes", "photograph"])
@pytest.mark.parametrize(("size", "width"), [(1, 0.8), (6, 0.6), (3, 1.2)])
def test_deblurring_does_not_amplify_grain(clean, size, width):
    seen = ndimage.convolve(clean, BLUR) + grain(clean.shape, size, width)
    assert loss(gt.image.deblur(seen, BLUR), seen, clean) < -1


def test_deblurring_weighs_photon_noise():
    light = np.where(DISC, 400.0, 4 + 6 * (COLUMNS > 95))
    seen = 1.0 * rng().poisson(ndimage.convolve(light, BLUR))
    sharp = gt.image.deblur(seen, BLUR)
    assert loss(sharp, gt.image.deblur(seen, BLUR, noise="white"), light) < -1
    assert sharp.min() >= 0
    assert sharp.sum() == pytest.approx(seen.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("psf", "message"),
    [(rng().normal(BLUR / BLUR.max() * 2000 + 100, 3), "offset"), (fft.ifftshift(BLUR), "corner")],
)
def test_a_measured_psf_is_mended(psf, message):
    seen = with_noise(ndimage.convolve(SHAPES, BLUR), 2)
    with pytest.warns(UserWarning, match=message):
        sharp = gt.image.deblur(seen, psf, method="local")
    assert loss(sharp, gt.image.deblur(seen, BLUR, method="local"), SHAPES) < 0.3


@pytest.mark.parametrize(
    "psf",
    [
        np.ones((9, 9)),
        np.eye(9),
        BLUR[7:14, 7:14],
        1 / (1 + (ROWS[:15, :15] - 7) ** 2 + (COLUMNS[:15, :15] - 7) ** 2),
        np.outer(*[0.5 ** np.arange(8)] * 2),
    ],
    ids=["box", "motion", "cut short", "long tail", "one-sided"],
)
def test_other_blurs_are_left_alone(psf):
    assert mended_psf(psf) is psf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "pink"}, "choose from"),
        ({"robust": "yes"}, "True or False"),
        ({"spacing": (1, 1, 1)}, "each of the 2 axes"),
        ({"spacing": (0, 1)}, r"spacing\[0\] is 0"),
        ({"spacing": (np.inf, np.inf)}, "infinite along every axis"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        gt.image.denoise(np.eye(4), **options)


@pytest.mark.parametrize(
    ("folder", "floor"),
    [("cc", 38), ("confocal", 37.5), ("sidd", 34), ("fmd", 33.2), ("oct", 27.8)],
)
def test_real_pictures(folder, floor, shared_data):
    scores = []
    for path in (shared_data / "images" / "real" / folder).glob("*_real.*"):
        noisy, mean = (
            np.array(Image.open(str(path).replace("_real", s))) for s in ("_real", "_mean")
        )
        result = gt.image.denoise(noisy, channel_axis=-1 if noisy.ndim == 3 else None)
        scores.append(20 * np.log10(255 / rms(1.0 * result - mean)))
    assert np.mean(scores) > floor
