"""What every kind of readings can do, and the plainest kind: an array."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import checks
from graphtv._data import Directory

Matrices = dict[Hashable, NDArray]  # by variable; None if there is just one, with no name


class Known(NamedTuple):
    """What the stations tell of how the readings are laid out."""

    ids: Directory | None
    n_stations: int
    covariates: tuple[str, ...]

    def has(self, labels: Iterable[Hashable]) -> bool:
        return self.ids is not None and self.ids.has(labels)


class Container(ABC):
    variables: Matrices  # each with one row a time, in the user's order, and one column a station
    ids: Any = None  # of the columns, if they have any
    times: Any = None
    columns: Any = ()  # of a table: those that hold readings

    def find_times(self) -> Any:
        """Asked only if the user gave none."""
        return self.times

    @abstractmethod
    def like(self, matrices: Matrices) -> Any:
        """The user's object, with these in place of its variables."""

    @abstractmethod
    def elsewhere(self, matrices: Matrices, labels: Any, places: Any) -> Any:
        """The same kind of object for other places, which have these labels."""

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

    def by_station(self, vectors: Matrices) -> NDArray:
        return vectors[None]


class SideBySide(Container):
    """A matrix that holds the variables one after another, as the command reads them."""

    def __init__(self, matrix: NDArray, names: list[str]) -> None:
        self.variables = dict(zip(names, np.hsplit(matrix, len(names)), strict=True))

    def like(self, matrices: Matrices) -> NDArray:
        return np.hstack(list(matrices.values()))

    def elsewhere(self, matrices: Matrices, labels: Any, places: Any) -> Matrices:
        return matrices

    def by_station(self, vectors: Matrices) -> Matrices:
        return vectors
