import numpy as np
import pytest
from PIL import Image, ImageOps

from graphtv.plot._image import image_before_after

BITS = np.random.default_rng(0).integers(0, 2, (5, 20, 30, 7))


def panels(*arguments, **options):
    figure = image_before_after(*arguments, **options)
    return [np.array(axes.images[0].get_array()) for axes in figure.axes]


@pytest.mark.parametrize(
    ("image", "axis", "shown", "title"),
    [
        (BITS[0, ..., 0], None, BITS[0, ..., :1], "Before"),
        (BITS[0, ..., :3], -1, BITS[0, ..., :3], "Before"),
        (BITS[:4, ..., 0], 0, BITS[:3, ..., 0].transpose(1, 2, 0), "Before (channels 0-2)"),
        (BITS[..., 0], None, BITS[2, ..., :1], "Before (slice 2)"),
        (BITS[0], None, BITS[0, ..., 3:4], "Before (slice 3)"),
        (BITS, -1, BITS[2, ..., 3:4], "Before (slice 2, channel 3)"),
    ],
)
def test_which_plane_is_shown(image, axis, shown, title):
    left, right = panels(image, 1 - image, axis)
    np.testing.assert_array_equal(left, np.broadcast_to(shown, (20, 30, 3)))
    np.testing.assert_array_equal(right, 1 - left)
    assert image_before_after(image, image, axis).axes[0].get_title() == title


def test_one_scale_ignores_hot_and_missing_pixels():
    before = np.tile([1000.0, 3000.0], (50, 25))
    before[0, :2] = 1e9, np.nan
    left, right = panels(before, np.full((50, 50), 1500), None)
    np.testing.assert_array_equal(left[1, :2, 0], [0, 1])
    np.testing.assert_array_equal(right, 0.25)
    assert np.ptp(left[0, 1]) > 0.5


def test_a_constant_image_is_mid_gray():
    np.testing.assert_array_equal(panels(np.full((4, 4), 7), np.full((4, 4), 7), None), 0.5)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_agrees_with_pillow(orientation):
    image = BITS[0, ..., 0].astype("uint8")
    picture = Image.fromarray(image)
    picture.getexif()[274] = orientation
    left, _ = panels(image, image, None, orientation=orientation)
    np.testing.assert_array_equal(left[..., 0], ImageOps.exif_transpose(picture))


@pytest.mark.parametrize(("before", "after"), [((4, 4), (4, 5)), ((4,), (4,)), ((0, 4), (0, 4))])
def test_bad_shapes_are_named(before, after):
    with pytest.raises(ValueError, match="shape"):
        image_before_after(np.zeros(before), np.zeros(after), None)
