import numpy as np
import pytest

from graphtv._base._errors import FileFormatError
from graphtv.io.image import read_image
from tests.io.image.samples import assert_same, noise


@pytest.mark.parametrize(
    ("shape", "axis"),
    [((5, 3), None), ((5, 6, 3), -1), ((5, 6, 4), -1), ((3, 5, 6), None), ((2, 5, 6, 3), None)],
)
def test_channels_byte_order_and_memory_order(tmp_path, shape, axis):
    values = noise(shape, "float32")
    np.save(tmp_path / "a.npy", np.asfortranarray(values.astype(">f4")))
    image = read_image(tmp_path / "a.npy")
    assert_same(image.pixels, values)
    assert image.channel_axis == axis


def test_booleans_become_black_and_white(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(2, dtype=bool))
    assert_same(read_image(tmp_path / "a.npy").pixels, 255 * np.eye(2, dtype="uint8"))


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.array([[{}]]), "pickled"),
        (np.ones((2, 2), complex), "complex128"),
        (np.array([["a"]]), "str"),
        (np.ones(5), "two axes"),
        (np.ones((0, 5)), "no pixels"),
    ],
)
def test_what_is_not_an_image_is_refused(tmp_path, values, reason):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(FileFormatError, match=reason):
        read_image(tmp_path / "a.npy")
