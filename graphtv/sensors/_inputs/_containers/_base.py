"""What every kind of readings can do, and the plainest kind: an array."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks
from graphtv._data import Directory
from graphtv.sensors._inputs._times import Stamps

Matrices = dict[Hashable, NDArray]  # by variable; None if there is just one, with no name


class Known(NamedTuple):
    """What the stations tell of how the readings are laid out."""

    ids: Directory | None
    n_stations: int | None  # None if no stations were given
    covariates: tuple[str, ...]
    is_series: bool = False  # even if the readings have just one time

    def has(self, labels: Iterable[Hashable]) -> bool:
        return self.ids is not None and self.ids.has(labels)


class Container(ABC):
    variables: Matrices  # each with one row a time, in the user's order, and one column a station
    ids: Any = None  # of the columns, if they have any
    times: Any = None
    columns: Any = ()  # of a table: those that hold readings
    spare: Mapping[str, NDArray] = {}  # unused numbers of each station, if it brings any

    def find_times(self) -> Any:
        """Asked only if the user gave none."""
        return self.times

    @abstractmethod
    def like(self, matrices: Matrices) -> Any:
        """The user's object, with these in place of its variables."""

    @abstractmethod
    def elsewhere(self, matrices: Matrices, labels: Any, places: Any) -> Any:
        """The same kind of object for other places, which have these labels."""

    @abstractmethod
    def later(self, matrices: Matrices, times: Any) -> Any:
        """The same kind of object for other times, which are an index of pandas."""

    def by_station(self, vectors: Matrices) -> Any:
        import pandas as pd

        frame = pd.DataFrame(vectors, self.ids)
        return frame.iloc[:, 0].rename(None) if len(vectors) == 1 else frame


class Array(Container):
    def __init__(self, readings: Any) -> None:
        array = checks.as_real_array(readings, "readings")
        if array.ndim not in (1, 2):
            raise ValueError(
                f"readings has shape {array.shape}; pass (stations,) or (times, stations)"
            )
        self._ndim, self.variables = array.ndim, {None: np.atleast_2d(array)}

    def like(self, matrices: Matrices) -> NDArray:
        return matrices[None][0] if self._ndim == 1 else matrices[None]

    def elsewhere(self, matrices: Matrices, labels: Any, places: Any) -> NDArray:
        return self.like(matrices)

    def later(self, matrices: Matrices, times: Any) -> NDArray:
        return matrices[None]

    def by_station(self, vectors: Matrices) -> NDArray:
        return vectors[None]


class SideBySide(Container):
    """A matrix that holds the variables one after another, as the command reads them.

    `times` run on evenly, and `local` has them as the clock showed them.
    """

    def __init__(
        self,
        matrix: NDArray,
        names: list[str],
        times: NDArray | None = None,
        local: NDArray | None = None,
        spare: Mapping[str, NDArray] | None = None,
    ) -> None:
        self.spare = spare or {}
        self.variables = dict(zip(names, np.hsplit(matrix, len(names)), strict=True))
        self.times = times if times is None or local is None else Stamps(times, local)

    def like(self, matrices: Matrices) -> NDArray:
        return np.hstack(list(matrices.values()))

    def elsewhere(self, matrices: Matrices, labels: Any, places: Any) -> Matrices:
        return matrices

    def later(self, matrices: Matrices, times: Any) -> tuple[NDArray, NDArray]:
        return self.like(matrices), np.asarray(times)  # the command writes the times itself

    def by_station(self, vectors: Matrices) -> Matrices:
        return vectors
