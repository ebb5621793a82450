import numpy as np
import pytest

from graphtv.image._inputs._pixels import read_pixels


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">u2", "i4", "u8", "f2", "f4", ">f8"])
@pytest.mark.parametrize("channel_axis", [None, 0, 1, -1])
def test_round_trip(dtype, channel_axis):
    image = np.arange(24).reshape(2, 3, 4).astype(dtype)
    values, pixel_format = read_pixels(image, channel_axis)
    assert values.shape[-1] == (1 if channel_axis is None else image.shape[channel_axis])
    restored = pixel_format.restore(values)
    np.testing.assert_array_equal(restored, image, strict=True)
    assert not np.shares_memory(restored, image)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.int64, np.uint64])
def test_integers_round_and_saturate(dtype):
    _, pixel_format = read_pixels(np.zeros(3, dtype), None)
    low, middle, high = pixel_format.restore(np.array([[-1e30], [2.6], [1e30]])).tolist()
    assert (low, middle) == (np.iinfo(dtype).min, 3)
    assert high == pytest.approx(np.iinfo(dtype).max, rel=1e-15)


def test_masked_pixels_are_missing():
    values, _ = read_pixels(np.ma.array([1, 2], mask=[0, 1], dtype=np.uint8), None)
    np.testing.assert_array_equal(values, [[1], [np.nan]])
