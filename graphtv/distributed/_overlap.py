"""Applying a function to overlapping tiles of a Dask array, lazily."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
from dask.array.overlap import ensure_minimum_chunksize, overlap, trim_internal
from numpy.typing import NDArray

# Takes a tile with its halo, and where that starts in the whole. Returns the same shape.
TileFunction = Callable[[NDArray, tuple[int, ...]], NDArray]


def map_tiles(
    function: TileFunction, array: Any, halo: Sequence[int], longest: Sequence[int], meta: NDArray
) -> Any:
    """An array with the chunks of `array`, and the type of `meta`.

    Tiles follow the chunks, but are joined where the halo would dwarf them, and split where they
    exceed `longest`. None is shorter than the halo, unless it spans its axis.
    """
    sizes = tuple(map(_tile_sizes, array.chunks, halo, longest))
    depth = {axis: halo[axis] if len(sizes[axis]) > 1 else 0 for axis in range(array.ndim)}
    starts = [
        [max(start - depth[axis], 0) for start in itertools.accumulate(lengths[:-1], initial=0)]
        for axis, lengths in enumerate(sizes)
    ]
    tiles = overlap(array.rechunk(sizes), depth, boundary="none", allow_rechunk=False)
    done = da.map_blocks(
        partial(_apply, function, starts), tiles, dtype=meta.dtype, meta=meta, token="graphtv"
    )
    return trim_internal(done, depth, boundary="none").rechunk(array.chunks)


def _apply(
    function: TileFunction, starts: list[list[int]], tile: NDArray, block_id: tuple[int, ...] = ()
) -> NDArray:
    return function(tile, tuple(axis[i] for axis, i in zip(starts, block_id, strict=True)))


def _tile_sizes(chunks: tuple[int, ...], halo: int, longest: int) -> tuple[int, ...]:
    total, longest = sum(chunks), max(longest, halo)
    joined = ensure_minimum_chunksize(min(2 * halo, longest, total), tuple(filter(None, chunks)))
    sizes: list[int] = []
    for size in joined:
        count = max(min(-(-size // longest), size // max(halo, 1)), 1)
        sizes += [(size + part) // count for part in range(count)]
    return tuple(sizes)
