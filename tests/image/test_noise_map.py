"""Noise that differs from place to place, and the keywords `amount`, `missing` and `period`."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import graphtv as gt
from tests.image.scenes import rms, scene, with_noise

PHOTOGRAPH = 25 + 0.8 * data.camera()[60:220, 170:330]
ROWS, COLUMNS = np.indices((128, 128))


def grain(shape, width, seed=0):
    noise = ndimage.gaussian_filter(with_noise(np.zeros(shape), 1, seed), width, axes=(0, 1))
    return noise / noise.std()


def decibels(estimate, clean):
    return 20 * np.log10(255 / rms(estimate - 1.0 * clean))


@pytest.mark.parametrize(("width", "quiet_loss"), [(0, 1), (0.7, 2.3)])
def test_the_map_follows_the_noise_from_one_half_to_the_other(width, quiet_loss):
    """Beside heavy noise, the detail of the quiet half is partly taken for noise."""
    clean = np.hstack([PHOTOGRAPH] * 2)
    noisy = clean + np.repeat([5, 20], 160) * grain(clean.shape, width)
    report = gt.image.fit(noisy)
    for part, level, loss in (np.s_[:, :140], 5, quiet_loss), (np.s_[:, 180:], 20, 0.6):
        assert np.median(report.local_noise[part]) == pytest.approx(level, rel=0.4)
        alone = decibels(gt.image.denoise(noisy[part]), clean[part])
        assert decibels(report.values[part], clean[part]) > alone - loss


def test_copied_and_constant_channels_do_not_hide_the_grain():
    noisy = PHOTOGRAPH + 10 * grain(PHOTOGRAPH.shape, 0.7)
    alone = decibels(gt.image.denoise(noisy), PHOTOGRAPH)
    for channels in [noisy] * 3, [noisy, 0 * noisy + 255]:
        result = gt.image.denoise(np.dstack(channels), channel_axis=-1)
        assert decibels(result[..., 0], PHOTOGRAPH) > alone - 0.3


def test_the_map_of_photon_noise_is_the_root_of_the_light():
    light = scene(128, 128) / 4
    found = gt.image.fit(np.random.default_rng(0).poisson(light)).local_noise
    assert np.median(np.abs(found / np.sqrt(light) - 1)) < 0.08


def test_the_map_has_the_image_s_axes_and_each_channel_s_level():
    levels = np.array([4, 8, 16])[:, None, None]
    noisy = scene(96, 80) + levels * with_noise(np.zeros((3, 96, 80)), 1)
    found = gt.image.fit(noisy.astype("f4"), channel_axis=0).local_noise
    assert (found.shape, found.dtype) == (noisy.shape, "f4")
    assert found.mean(axis=(1, 2)) == pytest.approx(levels.ravel(), rel=0.15)


def test_noise_that_a_tone_curve_squeezed_beside_a_highlight():
    ink = ndimage.gaussian_filter(1.0 * ~data.horse()[60:252, 80:272], 3)[..., None]
    clean = ink * [100, 80, 60] + (1 - ink) * [252, 250, 245]
    levels = np.interp(clean, [0, 120, 200, 245], [38, 36, 22, 2])
    noisy = (clean + levels * grain(clean.shape, 0.55)).clip(0, 255).round()
    assert decibels(gt.image.denoise(noisy, channel_axis=-1), clean) > decibels(noisy, clean) + 13


def test_an_empty_field_under_grain_is_as_smooth_as_a_blur_makes_it():
    clean = 30 + 5 * np.sin(ROWS / 30) * np.cos(COLUMNS / 25)
    noisy = clean + 11 * grain(clean.shape, 0.6)
    blurred = decibels(ndimage.gaussian_filter(noisy, 3), clean)
    assert decibels(gt.image.denoise(noisy), clean) > blurred


@pytest.mark.parametrize("width", [0, 0.7])
def test_flipping_or_transposing_hardly_matters(width):
    noisy = PHOTOGRAPH + 12 * grain(PHOTOGRAPH.shape, width)
    turns = np.asarray, np.transpose, np.flipud, np.fliplr
    scores = [decibels(gt.image.denoise(turn(noisy)), turn(PHOTOGRAPH)) for turn in turns]
    assert np.ptp(scores) < 0.15


@pytest.mark.parametrize("width", [0, 0.7])
@pytest.mark.parametrize(("sides", "shade"), [((0, 1), 0), ((2,), 255), ((0, 1, 2, 3), 128)])
def test_a_border_costs_little(sides, shade, width):
    noisy = PHOTOGRAPH + 12 * grain(PHOTOGRAPH.shape, width)
    margins = 45 * np.isin(range(4), sides).reshape(2, 2)
    inside = tuple(slice(before, before + 160) for before, _ in margins)
    boxed = gt.image.denoise(np.pad(noisy, margins, constant_values=shade))[inside]
    assert decibels(boxed, PHOTOGRAPH) > decibels(gt.image.denoise(noisy), PHOTOGRAPH) - 0.5


@pytest.mark.parametrize("channels", [3, 4, 7])
def test_a_small_picture_loses_its_grain_with_any_number_of_channels(channels):
    clean = np.dstack([PHOTOGRAPH[:100, 30:102]] * channels)
    noisy = clean + 12 * grain(clean.shape, 1)
    report = gt.image.fit(noisy, channel_axis=-1)
    assert report.noise.size == pytest.approx(12, rel=0.2)
    assert decibels(report.values, clean) > decibels(noisy, clean) + 4.5


def test_the_order_of_a_volume_s_long_axes_does_not_matter():
    clean = np.dstack([PHOTOGRAPH[k : k + 80, 30:96] for k in range(6)])
    noisy, orders = clean + 12 * grain(clean.shape, 1), [(2, 0, 1), (2, 1, 0)]
    scores = [decibels(gt.image.denoise(noisy.transpose(o)), clean.transpose(o)) for o in orders]
    assert np.ptp(scores) < 0.2
    assert min(scores) > decibels(noisy, clean) + 2


@pytest.mark.parametrize("width", [0, 0.45, 0.7])
def test_the_rician_floor_goes_when_the_noise_is_correlated_too(width):
    clean = 1500 * np.pad(data.shepp_logan_phantom()[::4, ::4], 14)
    noisy = np.hypot(clean + 14 * grain(clean.shape, width), 14 * grain(clean.shape, width, 1))
    report = gt.image.fit(noisy, noise="rician")
    assert report.noise.size == pytest.approx(14, rel=0.12)
    assert report.values[:14].mean() < 0.3 * noisy[:14].mean()


@pytest.mark.parametrize("method", ["nonlocal", "local"])
@pytest.mark.parametrize("width", [0, 0.7])
def test_amount_scales_what_is_removed(method, width):
    noisy = PHOTOGRAPH[:96, :96] + 12 * grain((96, 96), width)
    reports = [gt.image.fit(noisy, method=method, amount=amount) for amount in (0, 0.5, 1, 2)]
    removed = [rms(report.values - noisy) for report in reports]
    assert removed[0] == pytest.approx(0, abs=1e-4)
    assert (np.diff(removed) > 0.5).all()
    assert len({report.noise.size for report in reports}) == 1


@pytest.mark.parametrize(
    ("dtype", "code"), [("u2", 0), ("u2", 65535), ("f4", -32767), ("f4", np.finfo("f4").min)]
)
def test_dropouts_and_usual_codes_take_no_part(dtype, code):
    depth = np.where(np.hypot(ROWS - 64, COLUMNS - 60) < 30, 900 + COLUMNS, 2000 + 3 * ROWS)
    lost = (np.random.default_rng(1).random(depth.shape) < 0.05) | (ROWS + COLUMNS < 40)
    report = gt.image.fit(np.where(lost, code, with_noise(depth, 10)).astype(dtype))
    assert (report.values[lost] == code).all()
    assert rms((report.values - depth)[~lost]) < 3
    assert not report.local_noise[lost].any()
    assert "no data" in report.advice


def test_missing_names_other_codes_or_none():
    clean = scene()
    lost = np.random.default_rng(1).random(clean.shape) < 0.1
    report = gt.image.fit(np.where(lost, -1, with_noise(clean, 8)), missing=-1)
    assert (report.values[lost] == -1).all()
    assert rms((report.values - clean)[~lost]) < 4
    assert not report.advice
    dark = np.where(lost, 0, with_noise(clean + 500, 8))
    assert gt.image.denoise(dark, missing=[], sigma=300)[lost].min() > 0


def test_black_that_the_noise_reaches_is_data():
    noisy = with_noise(scene() - 50, 20).clip(0, 255).astype("u1")
    assert gt.image.denoise(noisy)[noisy == 0].mean() > 5


def test_a_dask_array_keeps_its_codes_too():
    array = pytest.importorskip("dask.array")
    heights = np.where(ROWS + COLUMNS < 50, -9999, with_noise(scene(128, 128), 8))
    lazy = gt.image.denoise(array.from_array(heights, 64)).compute()
    assert np.array_equal(lazy == -9999, heights == -9999)
    assert rms(lazy - gt.image.denoise(heights)) < 0.5


@pytest.mark.parametrize(("period", "start"), [(2 * np.pi, -np.pi), (360, 0)])
def test_a_wrapped_phase(period, start):
    def wrapped(angles, start=start):
        return start + (angles - start) % period

    turns = 2.9 * np.exp(-(np.hypot(ROWS - 64, COLUMNS - 64) ** 2) / 1800) + COLUMNS / 125
    noisy = wrapped(period * with_noise(turns, 0.095))
    assert f"period={round(period, 5):g}" in gt.image.fit(noisy).advice
    report = gt.image.fit(noisy, period=period)
    assert rms(wrapped(report.values - period * turns, -period / 2)) < 0.025 * period
    assert start <= report.values.min() < report.values.max() <= start + period
    assert report.noise.size == pytest.approx(0.095 * period, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amount": -1}, "amount"),
        ({"amount": 50}, "0.5 is gentler"),
        ({"missing": "sea"}, "missing"),
        ({"period": 0}, "period"),
        ({"period": 360, "noise": "poisson"}, "angles have no poisson noise"),
    ],
)
def test_bad_keywords(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gt.image.denoise(np.eye(4), **options)
