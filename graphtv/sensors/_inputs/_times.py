"""From the user's times, of any kind, to numbers."""

import datetime
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks, warn


def times_in(index: Any) -> Any:
    """The times in a DataFrame's index, or None, with a warning, if it holds other labels."""
    try:
        if index.dtype.kind == "O":
            _as_numbers(np.asarray(index))
    except (ValueError, TypeError):
        warn(
            f"the index holds labels such as {index[:1].tolist()[0]!r}, so rows count as even "
            "steps; convert it with pandas.to_datetime, or pass times"
        )
        return None
    return index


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
    """Whole numbers that all spell dates, such as 20240131 or 2024013123, are dates."""
    if labels.dtype.kind in "OUST":
        labels = _from_objects(labels)
    if labels.dtype.kind not in "iu":
        return labels
    for digits, form in (8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"):
        if (
            1850
            <= int(labels.min()) / 10 ** (digits - 4)
            <= int(labels.max()) / 10 ** (digits - 4)
            < 2200
        ):
            import pandas as pd

            dates = pd.to_datetime(labels.astype(str), format=form, errors="coerce")
            return labels if dates.hasnans else dates.to_numpy()
    return labels


def _since_first(ticks: NDArray[np.integer]) -> NDArray[np.float64]:
    """Subtract before rounding. Unsigned, the difference of any two integers is exact."""
    unsigned = ticks.astype(np.uint64)
    return (unsigned - unsigned[ticks.argmin()]).astype(np.float64)


def _from_objects(labels: NDArray) -> NDArray:
    """Dates, periods, durations and ISO 8601 text, in a NumPy type."""
    import pandas as pd

    index: Any = pd.Index(labels.tolist(), tupleize_cols=False)
    kind = index.dropna().inferred_type
    if kind == "period":  # count them, so that months are even steps
        return np.asarray(index.astype(np.int64)).astype("m8[s]")
    if kind not in ("string", "date", "datetime", "datetime64"):
        return np.asarray(index)
    try:
        dates = pd.to_datetime(index, utc=True, format="ISO8601")
    except ValueError:
        raise ValueError(
            f"times holds values such as {str(labels[0])!r}; convert them with "
            "pandas.to_datetime, or pass times=range(len(readings)) for even steps"
        ) from None
    return dates.tz_localize(None).to_numpy()
