"""Denoising around voids: masked pixels whose values nobody wants, such as the sea in a map.

Filling a wide hole to the optimum takes hundreds of times the usual iterations. So the noise is
measured where there are data, and of a void only a narrow rim is left for the solver to fill.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv.image._denoise._settings import Settings
from graphtv.image._inputs._windows import CROP_PIXELS, Window, box_within, sample_windows
from graphtv.image._options import Options
from graphtv.image._tiles._large import TileDenoiser

_RIM = 4  # pixels; on simulated terrain, the shore is then as accurate as with the whole hole
_NEARLY = 0.9  # a crop is kept if it has this share of the data of the fullest


def banked(pixels: NDArray, channel_axis: int | None, settings: Settings) -> NDArray:
    """The masked pixels, with the nearest value in place of the mask beyond each void's rim."""
    from scipy.ndimage import distance_transform_edt

    if not np.ma.is_masked(pixels):
        return pixels
    data, voids = np.array(pixels), np.ma.getmaskarray(pixels).copy()
    planes = (
        a[None] if channel_axis is None else np.moveaxis(a, channel_axis, 0) for a in (data, voids)
    )
    steps = np.minimum(settings.spacing, 1e6)
    for plane, void in zip(*planes, strict=True):
        if void.any() and not (unknown := void | np.isnan(plane)).all():
            depth, nearest = distance_transform_edt(unknown, steps, return_indices=True)
            deep = void & (depth > _RIM)
            plane[deep], void[deep] = plane[tuple(nearest[:, deep])], False
    return np.ma.masked_array(data, voids)


def sample_around_voids(values: NDArray) -> list[NDArray]:
    """Equal crops of a channel-last image, from where it is least NaN."""
    from scipy.ndimage import find_objects

    known = ~np.isnan(values).all(axis=-1)
    if known.mean() < _NEARLY and known.any():
        values = values[find_objects(known.view(np.uint8))[0]]
    shape, windows = values.shape[:-1], sample_windows(values.shape[:-1])
    if len(windows) == 1 and np.isnan(values).mean() > 1 - _NEARLY:
        spans = [
            [slice(at, at + side) for at in np.linspace(0, n - side, -(-n // side), dtype=int)]
            for n, side in zip(shape, box_within(shape, CROP_PIXELS), strict=True)
        ]
        windows = list(itertools.product(*spans))
    crops = [values[window] for window in windows]
    return _fullest(crops, [np.count_nonzero(~np.isnan(crop)) for crop in crops])


class VoidTileDenoiser(TileDenoiser):
    """For an array whose windows are masked where it has no data."""

    @classmethod
    def settled(
        cls,
        image: Any,
        channel_axis: int | None,
        read: Callable[[list[Window]], Iterable[NDArray]],
        options: Options,
    ) -> TileDenoiser:
        def read_fullest(windows: list[Window]) -> list[NDArray]:
            crops = list(read(windows))
            return _fullest(crops, [np.ma.count(crop) for crop in crops])

        return super().settled(image, channel_axis, read_fullest, options)

    def solve(self, tile: NDArray, offset: tuple[int, ...]) -> tuple[NDArray, float]:
        if not np.ma.count(tile):
            return np.asarray(tile), 0.0
        return super().solve(banked(tile, self.channel_axis, self.settings), offset)


def _fullest(crops: list[NDArray], counts: list[Any]) -> list[NDArray]:
    least = _NEARLY * max(counts)
    return [crop for crop, count in zip(crops, counts, strict=True) if count >= least]
