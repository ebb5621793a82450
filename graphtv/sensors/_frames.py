"""Reading pandas objects, without importing pandas for those who pass arrays."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def numbers_in(table: Any, name: str) -> NDArray:
    """The cells as floats, with NaN for each of pandas' marks of a missing value."""
    frame = table.to_frame() if table.ndim == 1 else table
    for column in np.flatnonzero([dtype.kind not in "biuf" for dtype in frame.dtypes]):
        cells = frame.iloc[:, column].dropna()
        if cells.empty:
            continue
        try:
            _checks.as_real_array(cells.to_numpy(object), name)
        except ValueError:
            raise ValueError(
                f"{name} has {cells.dtype} values in column {frame.columns[column]!r}; pass "
                "numbers only, with times and labels in the index"
            ) from None
    single = all(str(dtype).lower() == "float32" for dtype in frame.dtypes)
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        table = table.astype(object).where(table.notna(), np.nan)
    return table.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
