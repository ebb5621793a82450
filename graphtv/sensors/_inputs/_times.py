"""From the user's times, of any kind, to numbers."""

import datetime
import re
import warnings
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks, warn
from graphtv._data import UnreadDate, is_date, join_time, read_dates, summer_time


def times_in(index: Any) -> Any:
    """The times in a DataFrame's index, or None, with a warning, if it holds other labels."""
    with suppress(ValueError, TypeError):
        if index.dtype.kind != "O" or not _is_partial(np.asarray(index)):
            return index
    warn(
        f"the index holds labels such as {index[:1].tolist()[0]!r}, so rows count as even "
        "steps; convert it with pandas.to_datetime, or pass times"
    )
    return None


def _is_partial(labels: NDArray) -> bool:
    """Text such as "13:00" or "31/01/24" may name only a part of each row's time."""
    instants = _as_numbers(labels)
    if not isinstance(labels[0], str) or labels[0][:4].isdecimal():
        return False
    is_clock = re.match(r"\d\d?[:h]", labels[0])
    return bool((np.diff(instants if is_clock else np.sort(instants)) <= 0).any())


def joined_times(table: Any, columns: list[Hashable]) -> NDArray[np.datetime64]:
    """From several columns of a DataFrame, such as a date and an hour."""
    parts = zip(*(table[name].astype(str) for name in columns), strict=True)
    return _typed(np.array([join_time(row) for row in parts], object))


def unfolded(times: Any, series: NDArray) -> NDArray | None:
    """Times that run on evenly, if those of each of the `series` repeat as the clocks go back."""
    local = _typed(np.asarray(times))
    if (shifts := summer_time(local, series)) is None:
        return None
    warn("an hour repeats in the times, and is taken for the end of summer time")
    return local + shifts


def instants_of(times: Any, count: int) -> NDArray[np.float64]:
    """Distinct numbers, in any unit."""
    if times is None or count == 1:
        return np.arange(count, dtype=np.float64)
    labels = np.asarray(times)
    if labels.shape != (count,):
        raise ValueError(f"times has shape {labels.shape}; pass one for each of {count} rows")
    instants = _as_numbers(labels)
    checks.refuse_entries(labels, ~np.isfinite(instants), "times", "give every row a time")
    repeated = np.ones(count, bool)
    repeated[np.unique(instants, return_index=True)[1]] = False
    if repeated.any() and (even := unfolded(labels, np.zeros(count))) is not None:
        return _as_numbers(even)
    checks.refuse_entries(labels, repeated, "times", "it repeats, so merge or drop those rows")
    return instants


def steps_in(span: Any, times: Any, count: int) -> float:
    """`max_gap` in usual steps. A number counts them already; a duration needs times with units."""
    import pandas as pd

    if not isinstance(span, str | datetime.timedelta | np.timedelta64):
        return checks.check_positive(span, "max_gap", allow_zero=True)
    try:
        # pandas would read a bare number as nanoseconds.
        is_bare = isinstance(span, str) and not any(map(str.isalpha, span)) and ":" not in span
        with warnings.catch_warnings(action="ignore"):  # of spellings that it plans to drop
            duration = None if is_bare else pd.Timedelta(span).to_timedelta64()
    except ValueError:
        duration = None
    if duration is None or not duration >= np.timedelta64(0):
        raise ValueError(f"max_gap is {span!r}; pass a number of steps, or a duration such as '6h'")
    if count == 1:
        return np.inf
    labels = np.asarray(times)
    if labels.ndim and isinstance(labels[0], pd.Period):
        labels = np.array([period.start_time for period in labels])
    labels = _typed(labels) if labels.ndim else labels
    if labels.dtype.kind not in "mM":
        raise ValueError(
            f"max_gap is {span!r}, but the times are not dates; pass a number of steps"
        )
    if np.datetime_data(labels.dtype)[0] in ("Y", "M"):
        labels = labels.astype(labels.dtype.kind + "8[D]")
    return float(1 / np.median(np.diff(np.sort(labels)) / duration)) if duration else 0.0


def _as_numbers(labels: NDArray) -> NDArray[np.float64]:
    """NaN where a time is missing."""
    labels = _typed(labels)
    if labels.dtype.kind in "mM":
        return np.where(np.isnat(labels), np.nan, _since_first(labels.astype(np.int64)))
    if labels.dtype.kind in "iu":
        return _since_first(labels)
    return checks.as_real_array(labels, "times").astype(np.float64)


def _typed(labels: NDArray) -> NDArray:
    """Dates, durations or numbers. Whole numbers that all spell dates, as 202401 does, are so."""
    if labels.dtype.kind in "OUST":
        labels = _from_objects(labels)
    if labels.dtype.kind in "iuf" and (labels % 1 == 0).all() and is_date(f"{labels[0]:.0f}"):
        with suppress(UnreadDate):
            return read_dates([f"{label:.0f}" for label in labels.tolist()])
    return labels


def _since_first(ticks: NDArray[np.integer]) -> NDArray[np.float64]:
    """Subtract before rounding. Unsigned, the difference of any two integers is exact."""
    unsigned = ticks.astype(np.uint64)
    return (unsigned - unsigned[ticks.argmin()]).astype(np.float64)


def _from_objects(labels: NDArray) -> NDArray:
    """Dates, periods, durations and text, in a NumPy type."""
    import pandas as pd

    index: Any = pd.Index(labels.tolist(), tupleize_cols=False)
    kind = index.dropna().inferred_type
    if kind == "period":  # count them, so that months are even steps
        return np.asarray(index.astype(np.int64)).astype("m8[s]")
    if kind in ("date", "datetime", "datetime64"):
        return pd.to_datetime(index, utc=True).tz_localize(None).to_numpy()
    if kind != "string":
        return np.asarray(index)
    texts = index.dropna().tolist()
    if all(re.fullmatch(r"\d{4}", text) for text in texts):
        return np.array(index.fillna("NaT"), "M8[Y]")
    if all(map(str.isdecimal, texts)) and not all(map(is_date, texts)):
        return np.asarray(index, float)
    dates = np.full(len(index), np.datetime64("NaT", "us"))
    try:
        dates[index.notna()] = read_dates(texts)
    except UnreadDate as error:
        raise ValueError(
            f"times cannot be read, as {error}; convert them with pandas.to_datetime, or pass "
            "times=range(len(readings)) for even steps"
        ) from None
    return dates
