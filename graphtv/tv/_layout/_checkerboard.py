"""The layout of a grid, which needs no index arrays.

The grid is padded until every stride is odd. Even and odd flat indices are then the two colours
of a checkerboard. Stored one colour after the other, each neighbour lies at a fixed offset.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from graphtv._simd import WIDTH
from graphtv.tv._layout._base import TASK_SLOTS, Layout, aligned


class GridLinks(NamedTuple):
    """Slots count through the outgoing edges, axis by axis, and then the incoming ones."""

    offsets: NDArray[np.int64]  # for each slot and each colour: to the neighbour, and to the place
    exists: NDArray[np.uint8]  # 1 at the places where an edge exists
    n_axes: int
    second_color: int  # its first position


class Checkerboard(Layout):
    """An edge has one place, at its first node's position in its axis's part of the flow array."""

    root_unit = 1.0
    shares_flows = True

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = tuple(length for length in shape if length > 1)
        self._padded = (self._shape[0], *(length | 1 for length in self._shape[1:]))
        self._size = math.prod(self._padded)
        n_axes = len(self._shape)
        strides = [math.prod(self._padded[axis + 1 :]) for axis in range(n_axes)]

        # The margins take the accesses to edges that do not exist.
        half, margin = _whole_slices((self._size + 1) // 2), _whole_slices(strides[0] // 2 + 1)
        self._starts = (margin, 2 * margin + half)
        self.n_positions = 3 * margin + 2 * half
        self.n_places = n_axes * self.n_positions
        self.n_slots = 4 * n_axes * half
        cuts = np.append(np.arange(0, half, _whole_slices(TASK_SLOTS // n_axes)), half)
        self.cuts = [start + cuts for start in self._starts]

        offsets = []
        for sign in 1, -1:
            for axis, stride in enumerate(strides):
                for color, start in enumerate(self._starts):
                    near = self._starts[1 - color] - start + (color + sign * stride) // 2
                    offsets += [near, axis * self.n_positions + (near if sign < 0 else 0)]
        exists = [self._pack_block(np.uint8(1), self._tails(a), np.uint8) for a in range(n_axes)]
        self.links = GridLinks(
            np.array(offsets, np.int64), np.hstack(exists), n_axes, self._starts[1]
        )

    def pack(self, values: NDArray, dtype: DTypeLike, fill: Any) -> NDArray:
        return self._pack_block(values.reshape(-1, *self._shape), self._shape, dtype, fill)

    def unpack(self, packed: NDArray) -> NDArray:
        return self._unpack_block(packed, self._shape)

    def pack_flow(self, at_first: NDArray, at_second: NDArray, dtype: DTypeLike) -> NDArray:
        blocks = [self._tails(axis) for axis in range(len(self._shape))]
        parts = np.split(
            at_first, np.cumsum([math.prod(block) for block in blocks[:-1]], dtype=int), 1
        )
        packed = aligned(len(at_first), self.n_places, dtype, 0)
        for part, block, target in zip(
            parts, blocks, np.split(packed, len(blocks), 1), strict=True
        ):
            target[:] = self._pack_block(part.reshape(-1, *block), block, dtype)
        return packed

    def unpack_flow(self, packed: NDArray, end: int) -> NDArray:
        parts = np.split(packed, len(self._shape), axis=1)
        flow = np.hstack([self._unpack_block(p, self._tails(axis)) for axis, p in enumerate(parts)])
        return -flow if end else flow

    def twins(self) -> NDArray[np.uint32]:
        return np.empty((1, 0), np.uint32)

    def _tails(self, axis: int) -> tuple[int, ...]:
        """The shape of the block of nodes that an edge leaves along `axis`."""
        return tuple(length - (index == axis) for index, length in enumerate(self._shape))

    def _pack_block(
        self, values: Any, block: tuple[int, ...], dtype: DTypeLike, fill: Any = 0
    ) -> NDArray:
        rows = len(values) if values.ndim else 1
        flat = np.full((rows, self._size), fill, dtype)
        flat.reshape(rows, *self._padded)[:, *map(slice, block)] = values
        packed = aligned(rows, self.n_positions, dtype, fill)
        for color, start in enumerate(self._starts):
            nodes = flat[:, color::2]
            packed[:, start : start + nodes.shape[1]] = nodes
        return packed

    def _unpack_block(self, packed: NDArray, block: tuple[int, ...]) -> NDArray:
        flat = np.empty((len(packed), self._size), packed.dtype)
        for color, start in enumerate(self._starts):
            nodes = flat[:, color::2]
            nodes[:] = packed[:, start : start + nodes.shape[1]]
        return flat.reshape(-1, *self._padded)[:, *map(slice, block)].reshape(len(packed), -1)


def _whole_slices(count: int) -> int:
    return -(-count // WIDTH) * WIDTH
