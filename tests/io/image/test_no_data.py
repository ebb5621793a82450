import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from graphtv._base._errors import FileFormatError
from graphtv.io.image import NoData

LOWEST = np.finfo("float32").min


@pytest.mark.parametrize(
    ("declared", "dtype", "value"),
    [
        (" -9999.0 ", "int16", -9999),
        ("-9999,5", "float32", -9999.5),
        (1e20, "float32", np.float32(1e20)),
        ("-3.40282e+38", "float32", LOWEST),
        ("-1.7976931348623157e308", "float32", LOWEST),
        ("18446744073709551615", "uint64", 2**64 - 1),
        ("AAAAAICHw8A=", "float64", -9999),
        ("nan", "float32", np.nan),
        ("-inf", "float32", -np.inf),
    ],
)
def test_every_spelling_finds_its_pixels(declared, dtype, value):
    pixels = np.array([1, value], dtype)
    assert NoData.of([declared], pixels.dtype).find(pixels).tolist() == [False, True]


@pytest.mark.parametrize("declared", ["-9999", "nan", "inf", 0.5, 256])
def test_a_value_that_no_pixel_can_have_marks_none(declared):
    assert not NoData.of([declared], np.dtype("uint8"))


def test_a_word_is_refused():
    with pytest.raises(FileFormatError, match="'none', is not a number"):
        NoData.of(["none"], np.dtype("uint8"))


@given(st.sampled_from(["uint8", "int8", "float32"]), st.lists(st.integers(0, 3)), st.data())
def test_no_pixel_gains_or_loses_its_data(dtype, declared, data):
    original, result = data.draw(arrays(dtype, (2, 20), elements=st.integers(0, 4)))
    restored = NoData.of(declared, original.dtype).restored(result, original)
    absent = np.isin(original, declared)
    np.testing.assert_array_equal(np.isin(restored, declared), absent)
    np.testing.assert_array_equal(restored[absent], original[absent])
    untouched = ~absent & ~np.isin(result, declared)
    np.testing.assert_array_equal(restored[untouched], result[untouched])
