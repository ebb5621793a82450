"""Dates and times in their usual spellings."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[ t_,]+(?:at )?)(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?$"
)
# Hours east of Greenwich. Only steps matter, so a name that other zones share does no harm.
_ZONES = {"wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_RESPELLINGS: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *"), ""),
    (re.compile(r"^([a-z]{3} \d\d?) (\d\d:.*) (\d{4})$"), r"\1 \3 \2"),  # Jan 31 13:00:00 2024
    (re.compile(r"^((?:19|20)\d\d)(0[1-9]|1[0-2])$"), r"\1-\2"),  # 202401
    (re.compile(r"^(\d{4}-\d\d-\d\d[t ]\d\d)$"), r"\1:00"),  # 2024-01-31T13
    (re.compile(r"^(\d+\.\d+\.\d+ \d\d?)\.(\d\d)$"), r"\1:\2"),  # 31.01.2024 13.00
    (re.compile(rf" ({'|'.join(_ZONES)})$"), lambda zone: f" {_ZONES[zone[1]]:+03}"),
]
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?z?)?")
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(rf"{_FIELD}[-/., 年]+{_FIELD}(?:[-/., 月]+{_FIELD})?[.日]?")
_EPOCH = datetime.date(1970, 1, 1)
_DAY = 86400


class AmbiguousDates(Exception):
    """The argument is the index of a date that shows it."""


def to_seconds(text: str, order: str) -> float | None:
    """Seconds since 1970, or since midnight. `order` settles only what the text leaves open."""
    text = " ".join(text.lower().split())
    for pattern, usual in _RESPELLINGS:
        text = pattern.sub(usual, text)
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    seconds = 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0")
        hours, seconds = int(hour), float(second.replace(",", "."))
        if hours > (24 if half == "0" else 12) or int(minute) > 59 or seconds >= 61:
            return None
        hours = hours if half == "0" else hours % 12 + 12 * (half == "p")
        zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
        seconds += 60 * (60 * hours + int(minute) - zone)
        text = text[: clock.start()]
        if not text:
            return seconds
    day = _to_date(text, order)
    return None if day is None else (day - _EPOCH).days * _DAY + seconds


def is_date(text: str) -> bool:
    return any(to_seconds(text, order) is not None for order in ORDERS)


def read_dates(texts: Sequence[str], order: str | None) -> list[float | None]:
    """Read all in the one order that fits them. If none does, in the order that gets furthest."""
    is_open = any(re.match(r"\D*\d\d?[-/. ]", text) for text in texts)
    orders = [order] if order else ORDERS if is_open else ORDERS[:1]
    readings = [[to_seconds(text, each) for text in texts] for each in orders]
    whole = [np.array(seconds, float) for seconds in readings if None not in seconds]
    if not whole:
        return max(readings, key=lambda seconds: seconds.index(None))
    # Only the steps between times matter, so orders that agree on those are no dilemma.
    for other in whole[1:]:
        for index in np.flatnonzero(other - other[0] != whole[0] - whole[0][0])[:1]:
            raise AmbiguousDates(index)
    return _past_midnight(whole[0]).tolist()


def _past_midnight(seconds: NDArray) -> NDArray:
    """Times without a date that run on through 23:00 and 00:00 have reached the next day."""
    falls = np.flatnonzero(np.diff(seconds) < 0)
    if len(falls) == 1 and 0 <= seconds.min() <= seconds.max() <= _DAY:
        later = seconds + _DAY * (np.arange(len(seconds)) > falls[0])
        if np.ptp(later) < np.ptp(seconds):
            return later
    return seconds


def _to_date(text: str, order: str) -> datetime.date | None:
    match = _DATE.fullmatch(text)
    if not match:
        return None
    fields = [field for field in match.groups() if field]
    named = [index for index, field in enumerate(fields) if field.isalpha()]
    if len(fields) == 2:  # a month
        if not any(len(field) == 4 and field.isdigit() for field in fields) or "." in text:
            return None
        order = "ymd" if len(fields[0]) == 4 and fields[0].isdigit() else "myd"
        fields.append("1")
    elif len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif named:
        order = "mdy" if named == [0] else "dmy"
    elif order == "ymd" and (len(fields[2]) == 4 or "." in text):
        return None
    parts = dict(zip(order, fields, strict=True))
    try:
        month = _MONTHS.index(parts["m"][:3]) + 1 if parts["m"].isalpha() else int(parts["m"])
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 1900 if year > 68 else 2000
        return datetime.date(year, month, int(parts["d"])) if year > 999 else None
    except ValueError:
        return None
