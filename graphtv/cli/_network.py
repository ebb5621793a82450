"""What `graphtv sensors` does between reading its table and writing it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv.io.table import Columns, Dialect, Field, SensorTable, read_map_places, write_field
from graphtv.sensors import fit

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


class Fits:
    """One for each variable that has readings. Its matrices are like the table's `values`."""

    def __init__(self, table: SensorTable, periods: dict[str, float], **settings: Any) -> None:
        self.table, self.found, self.notes = table, {}, []
        for name, values in table.split(table.values).items():
            if np.isnan(values).all():
                self.notes.append(f"{name!r} has no readings, and stays empty")
                continue
            with reporting.part(name):
                self.found[name] = fit(
                    values,
                    table.points,
                    times=table.times,
                    metric="haversine" if table.on_globe else "euclidean",
                    covariates=table.covariates if table.covariates.size else None,
                    period=periods.get(name),
                    missing=[],  # the table has seen to that
                    **settings,
                )
        self.values = self._joined({name: f.values for name, f in self.found.items()})
        self.distrusted = self._joined({n: f.distrusted for n, f in self.found.items()}) == 1
        replaced = self.distrusted & (not settings["fill_only"])
        self.filled = (np.isnan(table.values) | replaced) & ~np.isnan(self.values)

    def counts(self) -> tuple[int, int]:
        """The gaps that were filled, and those that were not."""
        gaps = np.isnan(self.table.values)
        return self.table.count(gaps & self.filled), self.table.count(np.isnan(self.values))

    def bounds(self, level: float) -> dict[str, NDArray]:
        pairs = {name: found.interval(level) for name, found in self.found.items()}
        return {
            side: self._joined({name: pair[k] for name, pair in pairs.items()})
            for k, side in enumerate(("lower", "upper"))
        }

    def figure(self, level: float) -> "Figure":
        """Of the first variable."""
        from graphtv.plot import sensors_before_after

        table, (name, found) = self.table, next(iter(self.found.items()))
        has_band = len(found.values) > 1 and np.isfinite(found.held_out_error)
        return sensors_before_after(
            *(table.split(table.values)[name], found.values, table.times),
            *(table.ids, table.points, table.on_globe),
            (*found.interval(level), level) if has_band else None,
            name,
        )

    def _joined(self, matrices: dict[str, NDArray]) -> NDArray:
        given = self.table.split(self.table.values)
        return np.hstack([matrices.get(name, values) for name, values in given.items()])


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

    def write(self, path: Path, fits: Fits) -> list[str]:
        table = fits.table
        covariates = self.covariates if table.covariates.size else None
        maps = {n: f.predict(self.points, covariates=covariates) for n, f in fits.found.items()}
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
