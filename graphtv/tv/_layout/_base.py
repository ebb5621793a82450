"""What every layout offers to the code around the kernels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

# Slots in one task: enough to hide the cost of drawing it, few enough to share out evenly.
TASK_SLOTS = 16_384


class Layout(ABC):
    """Arrays have one row a channel. Node arrays have `n_positions` columns, flows `n_places`."""

    links: Any  # the tuple that kernels read through `_access`
    n_positions: int
    n_places: int
    n_slots: int
    root_unit: float  # the power of two by which the square roots of the weights were divided
    cuts: list[NDArray[np.int64]]  # for each colour, the positions at which its tasks begin and end
    shares_flows: bool  # whether the two ends of an edge use the same place

    @abstractmethod
    def pack(self, values: NDArray, dtype: DTypeLike, fill: Any) -> NDArray:
        """Move node values to their positions. Unused positions get `fill`."""

    @abstractmethod
    def unpack(self, packed: NDArray) -> NDArray:
        """Undo `pack`."""

    @abstractmethod
    def pack_flow(self, at_first: NDArray, at_second: NDArray, dtype: DTypeLike) -> NDArray:
        """Move the flow that leaves each edge's first node, and its second, to their places."""

    @abstractmethod
    def unpack_flow(self, packed: NDArray, end: int) -> NDArray:
        """The flow that leaves each edge's first node (`end` 0) or its second (1)."""

    @abstractmethod
    def twins(self) -> NDArray[np.uint32]:
        """For each place, that of the same edge at its other end; empty if flows are shared."""

    def schedule(self, phases: Sequence[tuple[int, Sequence[int]]]) -> NDArray[np.int64]:
        """List tasks as rows of (job, first position, last position, tasks to wait for).

        A phase is a job and the colours on which it may run at the same time.
        """
        rows: list[tuple[int, int, int, int]] = []
        for job, colors in phases:
            earlier = len(rows)
            for color in colors:
                rows += [(job, a, b, earlier) for a, b in pairwise(self.cuts[color].tolist())]
        return np.array(rows, np.int64).reshape(-1, 4)

    @property
    def colors(self) -> range:
        return range(len(self.cuts))

    @property
    def width(self) -> int:
        """How many threads the largest colour can keep busy."""
        return max(map(len, self.cuts)) // 2


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike) -> NDArray:
    """Zeros that start on a cache line, so that no slice straddles one needlessly."""
    size = rows * columns * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(rows, columns)
