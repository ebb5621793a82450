"""What the fitted model sees of each cell of 8×8 pixels.

The features are logarithms of powers, and ratios of them. None changes when the picture is flipped
or transposed. Any change here needs a new fit; see training/README.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv.image._noise._patches import cosine_basis

CELL = 8
_LEAST_POWER, _FARTHEST = np.float32(4e-8), 1e3  # in planes whose values span about 1

_ROWS, _COLUMNS = np.indices((CELL, CELL)).reshape(2, -1)
_RADII = np.hypot(_ROWS, _COLUMNS)
_IS_OBLIQUE = (_ROWS > 0) & (_COLUMNS > 0)  # slopes, and edges along an axis, leave these empty
_RING = np.digitize(_RADII, [2.3, 3.7, 5.2, 6.8, 8.2])


def _averages(*masks: NDArray[np.bool_]) -> NDArray[np.float32]:
    return np.array([mask / mask.sum() for mask in masks], np.float32).T


_RINGS = _averages(*(_IS_OBLIQUE & (ring == _RING) for ring in range(6)))
_HALVES = _averages(_IS_OBLIQUE & (_RING <= 2), _IS_OBLIQUE & (_RING > 2))
# In pairs that a transposition swaps: along the axes, low and high; and the two oblique sectors.
_PAIRS = _averages(
    *(
        mask
        for along, across in ((_ROWS, _COLUMNS), (_COLUMNS, _ROWS))
        for mask in (
            (across == 0) & (along > 0) & (along < 4),
            (across == 0) & (along >= 4),
            (across > 0) & (along > across),
        )
    )
)


def cell_starts(length: int, offset: int = 0) -> NDArray[np.intp]:
    """Cells are tied to the whole image. One that an end would cut is moved inside."""
    return np.arange(-(offset % CELL), length, CELL).clip(0, length - CELL)


def cells_of(planes: NDArray, offset: Any = (0, 0)) -> NDArray[np.float32]:
    """The last two axes become four: the row and column of a cell, and those within it."""
    rows, columns = (
        (cell_starts(length, start)[:, None] + np.arange(CELL)).ravel()
        for length, start in zip(planes.shape[-2:], offset, strict=True)
    )
    pixels = planes.take(rows, axis=-2).take(columns, axis=-1)
    pixels = pixels.reshape(*planes.shape[:-2], -1, CELL, len(columns) // CELL, CELL)
    return np.ascontiguousarray(pixels.swapaxes(-3, -2), np.float32)


def features_of(cells: NDArray[np.float32]) -> NDArray[np.float32]:
    """With the axes (plane, crop, row, column, feature). The planes are channels, or their mixes.

    The first feature is the cell's mean, and the second the share of its pixels that tie.
    """
    flat = cells.reshape(-1, CELL * CELL).clip(-_FARTHEST, _FARTHEST)
    means = flat.mean(axis=1)
    flat = flat - means[:, None]
    cosines = flat @ cosine_basis((CELL, CELL)).T
    powers = cosines * cosines
    rings, halves, pairs = (_log(powers @ bands) for bands in (_RINGS, _HALVES, _PAIRS))
    middle = rings[:, 1:4].mean(axis=1, keepdims=True)
    squares = flat * flat
    variances = squares.mean(axis=1) + _LEAST_POWER
    logarithms = [
        rings,
        np.maximum(pairs[:, :3], pairs[:, 3:]),
        np.minimum(pairs[:, :3], pairs[:, 3:]),
        _log(_quietest_quarter(flat)),
        _log(_coarse_powers(flat, means, cells.shape[:-2])),
    ]
    columns = [
        means,
        _ties(cells.reshape(-1, CELL, CELL)),
        0.3 * middle + 2.5,
        *(0.5 * (each - middle).clip(-8, 10) for each in logarithms),
        # Noise fills all the cosines and pixels, and texture or an edge only some.
        2 * (halves - _log((np.abs(cosines) @ _HALVES) ** 2)) - 1,
        np.log(np.einsum("ij,ij->i", squares, squares) / (CELL * variances) ** 2 + 1) - 1.3,
        (np.einsum("ij,ij->i", squares, flat) / (CELL**2 * variances**1.5)).clip(-3, 3) / 2,
        _likeness(cosines.reshape(len(cells), -1, CELL * CELL), halves),
    ]
    return np.column_stack(columns).astype(np.float32).reshape(*cells.shape[:-2], -1)


def _log(powers: NDArray) -> NDArray:
    return np.log(powers + _LEAST_POWER)


def _ties(cells: NDArray) -> NDArray:
    count = (cells[:, 1:] == cells[:, :-1]).sum(axis=(1, 2))
    count += (cells[:, :, 1:] == cells[:, :, :-1]).sum(axis=(1, 2))
    return count / (2 * CELL * (CELL - 1))


def _quietest_quarter(flat: NDArray) -> NDArray:
    """Its oblique power, low and high. An edge that crosses a cell often spares a quarter."""
    half = CELL // 2
    rows, columns = np.indices((half, half)).reshape(2, -1)
    is_oblique, is_low = (rows > 0) & (columns > 0), rows + columns <= 3
    quarters = flat.reshape(-1, 2, half, 2, half).swapaxes(2, 3).reshape(-1, half * half)
    powers = np.square(quarters @ cosine_basis((half, half)).T)
    powers = (powers @ _averages(is_oblique & is_low, is_oblique & ~is_low)).reshape(-1, 4, 2)
    return np.minimum(
        np.minimum(powers[:, 0], powers[:, 1]), np.minimum(powers[:, 2], powers[:, 3])
    )


def _coarse_powers(flat: NDArray, means: NDArray, shape: tuple[int, ...]) -> NDArray:
    """At twice and four times the cell's scale: of second differences, and of their product."""
    corner = (_ROWS // (CELL // 2), _COLUMNS // (CELL // 2))
    quarters = flat @ _averages(*((corner[0] == i) & (corner[1] == j) for i, j in np.ndindex(2, 2)))
    quarters = (quarters + means[:, None]).reshape(-1, *shape[-2:], 2, 2).swapaxes(2, 3)
    found = []
    for grid, count in (quarters, 2), (means, 1):
        grid = grid.reshape(-1, count * shape[-2], count * shape[-1]) * (CELL / count)
        down, across = _bend(grid, 1), _bend(grid, 2)
        for powers in (down**2 + across**2) / 12, _bend(down, 2) ** 2 / 36:
            parts = (powers[:, i::count, j::count] for i, j in np.ndindex(count, count))
            found.append(np.ravel(sum(parts)) / count**2)
    return np.column_stack(found)


def _bend(grid: NDArray, axis: int) -> NDArray:
    """Second differences. The ends repeat their neighbours'."""
    if (length := grid.shape[axis]) < 3:
        return np.zeros_like(grid)
    return np.diff(grid, 2, axis).take((np.arange(length) - 1).clip(0, length - 3), axis)


def _likeness(cosines: NDArray, halves: NDArray) -> NDArray:
    """How much of each plane's detail another plane shares. That of a scene is mostly shared."""
    if len(cosines) == 1:
        return np.full((cosines.shape[1], 2), -0.5)
    others = cosines[[1] + [0] * (len(cosines) - 1)]
    powers = np.exp(halves).reshape(len(cosines), -1, 2)
    products = (cosines * others) @ _HALVES
    return (products**2 / (powers * powers[[1] + [0] * (len(cosines) - 1)])).reshape(-1, 2)
