from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from graphtv._base import checks


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "i8", "f2", "<f4", ">f4", ">f8", "g", "O"])
def test_real_arrays_keep_their_values(dtype):
    expected = np.array([0, 1], np.float32 if "f4" in dtype else np.float64)
    assert_array_equal(checks.as_real_array(np.array([0, 1], dtype), "x"), expected, strict=True)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_are_not_copied(dtype):
    array = np.ones((3, 4), dtype).T
    assert checks.as_real_array(array, "x") is array


@pytest.mark.parametrize(("dtype", "result"), [("u1", "f8"), ("f4", "f4"), ("f8", "f8")])
def test_masked_entries_become_nan(dtype, result):
    masked = np.ma.array([200, 2], dtype, mask=[False, True])
    expected = np.array([200, np.nan], result)
    assert_array_equal(checks.as_real_array(masked, "x"), expected, strict=True)
    assert masked.data[1] == 2


def test_a_list_of_masked_arrays_keeps_its_masks():
    rows = [np.ma.array([-9999, 2], mask=[True, False]), [3, 4]]
    assert_array_equal(checks.as_real_array(rows, "x"), [[np.nan, 2], [3, 4]])


def test_other_kinds_of_number():
    assert checks.as_real_array([Decimal("0.5"), 2**70], "x").tolist() == [0.5, 2.0**70]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1j], "x is complex"),
        (["1"], "x holds text"),
        (np.array([1, "2"], object), "x holds '2'"),
        (np.array([1j], object), "x holds 1j"),
        (np.array([1], "M8[D]"), "x holds datetime64"),
        ([[1], [1, 2]], "x has rows of unequal length"),
        (None, "x is None"),
        (sparse.eye_array(2), "dense array"),
    ],
)
def test_what_is_not_real_is_refused_in_one_line(value, message):
    with pytest.raises(ValueError, match=message) as error:
        checks.as_real_array(value, "x")
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    "value", [[True], [-1], [0.5], [np.nan], [np.inf], [1e30], np.ma.array([1], mask=True)]
)
def test_bad_indices(value):
    with pytest.raises(ValueError, match="indices"):
        checks.as_index_array(value, "x")


def test_the_first_bad_entry_is_named():
    array = np.array([[0, np.nan], [-np.inf, 1]])
    with pytest.raises(ValueError, match=r"x\[0, 1\] is nan"):
        checks.check_finite(array, "x")
    with pytest.raises(ValueError, match=r"x\[1, 0\] is -inf"):
        checks.check_finite(array, "x", allow_nan=True)
    with pytest.raises(ValueError, match=r"x is -0\.1;"):
        checks.check_non_negative(np.array(-0.1, np.float32), "x")


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "1", None, True, 1j, np.ones(2)])
def test_not_positive(value):
    with pytest.raises(ValueError, match=r"tol is .*; pass a finite number above 0"):
        checks.check_positive(value, "tol")


def test_good_scalars_come_back_as_python_values():
    values = [
        checks.check_positive(np.float32(0.5), "x"),
        checks.check_positive(np.array(0), "x", allow_zero=True),
        checks.check_integer(np.uint8(3), "x"),
        checks.check_flag(np.True_, "x"),
        checks.check_choice("a", "x", ["a", "b"]),
    ]
    assert repr(values) == "[0.5, 0.0, 3, True, 'a']"
