import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphtv._data import UnreadDate, read_dates, to_seconds
from graphtv.io.table._numbers import to_degrees, to_number
from graphtv.io.table._sheet import looks_like_formula


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,207.5", ".", 1207.5),
        ("1.207,5", ",", 1207.5),
        ("1\u202f207,5", ",", 1207.5),
        ("−5,9e1", ",", -59),
        ("７．５", ".", 7.5),
        *((text, ".", None) for text in ("1,5", "1_0", "inf", "1e999", "(5)", "5-", "<3")),
    ],
)
def test_numbers(text, decimal, value):
    assert to_number(text, decimal) == value


@pytest.mark.parametrize(
    "text",
    [
        *("3°30'36W", "3° 30′ 36″ W", "W 3 30 36", "-3:30:36", "3d30m36sW", "3°30.6'W", "3.51°w"),
        *("-3,51", "3Â°30'36\"W", "3º30'36''W", "－３．５１"),
    ],
)
def test_angles(text):
    assert to_degrees(text, "EW") == pytest.approx(-3.51)


@pytest.mark.parametrize("text", ["3°61'W", "3°30'N", "-3°30'W", "3°30'O", "3.5°30'", "3·51"])
def test_doubtful_angles_are_refused(text):
    assert to_degrees(text, "EW") is None


@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(
        [
            *("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S", "%d.%m.%y %H:%M:%S", "%Y%m%d%H%M%S"),
            *("%d-%b-%Y %H:%M:%S", "%A, %B %d, %Y %I:%M:%S %p", "%d/%m/%Y %H:%M:%S+00:00"),
            *("%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S UTC %Y"),
        ]
    ),
)
def test_dates(moment, form):
    moment = moment.replace(microsecond=0, tzinfo=datetime.UTC)
    assert to_seconds(moment.strftime(form), "dmy") == moment.timestamp()


@pytest.mark.parametrize(
    "texts",
    [
        ["2024-10-27 02:30+02:00", "2024-10-27 02:30+01:00"],
        ["2024-10-27 02:30 CEST", "2024-10-27 02:30 CET"],
        ["2024-11-03 1:30 AM EDT", "2024-11-03 1:30 AM EST"],
        ["2024-01-31T23", "2024-02-01T00"],
        ["31.01.2024 9.30", "31.01.2024 10.30"],
        ["23:30", "00:30"],
    ],
)
def test_times_an_hour_apart(texts):
    first, second = read_dates(texts, None)
    assert second - first == np.timedelta64(1, "h")


@pytest.mark.parametrize(
    ("texts", "order", "days"),
    [
        (["12/01/2024", "13/01/2024"], None, 1),
        (["01/12/2024", "01/13/2024"], None, 1),
        (["12 Jan 2024", "13 Jan 2024"], None, 1),
        (["01/02/2024 0:00", "01/02/2024 24:00"], None, 1),
        (["01/02/2024", "02/02/2024"], "mdy", 31),
        (["2024-01", "2024-03"], None, 60),
    ],
)
def test_the_order_of_day_and_month(texts, order, days):
    first, second = read_dates(texts, order)
    assert second - first == np.timedelta64(days, "D")


def test_times_that_are_merely_out_of_order_stay_on_one_day():
    assert read_dates(["02:00", "03:00", "01:00"]).astype("M8[h]").astype(int).tolist() == [2, 3, 1]


def test_an_open_order_is_not_guessed():
    with pytest.raises(UnreadDate, match="day or the month first"):
        read_dates(["01/02/2024", "02/02/2024"], None)


def test_formulas_are_told_from_signed_numbers():
    assert all(map(looks_like_formula, ["=1+1", "@SUM(A1)", "+A1", "-2+3", "-1|x"]))
    assert not any(
        map(looks_like_formula, ["-5.9", "-1e+3", "-", "--", "-3°30'", '="007"', "-nan"])
    )
