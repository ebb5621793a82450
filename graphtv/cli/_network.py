"""What `graphtv sensors` does between reading its table and writing it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from graphtv.io.table import Columns, Dialect, Field, SensorTable, read_map_places, write_field
from graphtv.sensors import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 50
_MOST_MAPPED = 20_000_000  # values


def parse_max_gap(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def parse_periods(texts: list[str], variables: list[str]) -> dict[str, float]:
    periods = {}
    for text in texts:
        name, _, turn = text.rpartition("=")
        if name not in variables and (name or len(variables) > 1):
            names = ", ".join(map(repr, variables))
            raise ValueError(f"--period is {text!r}; pass NAME={turn}, with one of {names}")
        try:
            periods[name or variables[0]] = float(turn)
        except ValueError:
            raise ValueError(f"--period is {text!r}; pass a full turn, such as 360") from None
    return periods


def figure_of(table: SensorTable, found: Fit, level: float) -> "Figure":
    """Of the first variable that has readings."""
    from graphtv.plot import sensors_before_after

    readings, error = table.split(table.values), found.held_out_error
    errors = error if isinstance(error, dict) else {table.variables[0]: error}
    name, band = next(iter(errors)), None
    if len(found.values) > 1 and np.isfinite(errors[name]):
        lower, upper = (table.split(side)[name] for side in found.interval(level))
        band = lower, upper, level
    values, places = table.split(found.values)[name], (table.ids, table.points, table.on_globe)
    return sensors_before_after(readings[name], values, table.times, *places, band, name)


@dataclass(frozen=True)
class MapPlan:
    points: NDArray[np.float64]
    covariates: NDArray[np.float64] | None = None
    ids: list[str] | None = None

    @classmethod
    def of(
        cls,
        table: SensorTable,
        places: Path | None,
        grid: int | None,
        columns: Columns,
        dialect: Dialect,
    ) -> "MapPlan":
        if places is not None:
            plan = cls(*read_map_places(places, columns, dialect, table.on_globe))
        elif columns.covariates:
            raise ValueError("a grid has no covariates; pass --places with a file that has them")
        elif grid is not None and not 2 <= grid <= 4000:
            raise ValueError(f"--grid is {grid}; pass a number from 2 to 4000")
        else:
            plan = cls(_grid(table.points, table.on_globe, grid or _GRID))
        size = len(plan.points) * len(table.values) * len(table.variables)
        if size > _MOST_MAPPED:
            raise ValueError(
                f"--map would hold {size:,} values; pass a smaller --grid, or fewer times or places"
            )
        return plan

    def write(self, path: Path, table: SensorTable, found: Fit) -> list[str]:
        covariates = self.covariates if table.covariates.size else None
        maps = found.predict(self.points, covariates=covariates)
        return write_field(path, Field(maps, table.times, self.points, table.on_globe, self.ids))


def _grid(points: NDArray, on_globe: bool, count: int) -> NDArray[np.float64]:
    """Over the stations' bounding box, in cells that are about square."""
    points, stretch = points.copy(), np.ones(2)
    if on_globe:
        if np.ptp(points[:, 1] % 360) < np.ptp(points[:, 1]) - 1e-6:  # across the date line
            points[:, 1] %= 360
        stretch[1] = np.cos(np.radians(points[:, 0].mean()))
    sides = np.ptp(points, axis=0) * stretch
    counts = np.rint(sides / (sides.max() or 1) * (count - 1)).astype(int) + 1
    axes = [
        np.linspace(part.min(), part.max(), n) for part, n in zip(points.T, counts, strict=True)
    ]
    rounded = [np.array([float(f"{value:.9g}") for value in axis]) for axis in axes]
    return np.stack(np.meshgrid(*rounded, indexing="ij"), axis=-1).reshape(-1, 2)
