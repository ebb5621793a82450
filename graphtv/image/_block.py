"""Denoising one block of an image, as a pure function of the block, its place and the settings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv import _progress
from graphtv._errors import ConvergenceWarning, warn
from graphtv._result import Result
from graphtv.graph import grid_graph
from graphtv.graph._patch_image import fill_from_nearest
from graphtv.image import _nonlocal
from graphtv.image._channels import Mixes
from graphtv.image._clipping import unclip
from graphtv.image._lockstep import Lockstep, Script
from graphtv.image._tiles import tile_sides
from graphtv.tv._denoise import denoise

Callback = Callable[[Result], Any]


class _Growth(NamedTuple):
    """The usual halo serves up to this strength, in units of the noise, or these iterations."""

    strength: float
    n_iter: int
    most: float  # times the usual halo, in a volume, whose tiles must still fit in memory


_GROWTH = {"local": _Growth(1.2, 100, 6), "nonlocal": _Growth(1.9, 35, 2)}
# By the number of axes that are not thin: a plateau with a wide section hardly feels a cut.
_LOCAL_HALOS, _THIN = (96, 96, 36, 20), 48
# A volume's halo is a larger share of its tiles, so they are allowed to be larger.
_PICTURE_TILE_BYTES, _VOLUME_TILE_BYTES = 1_000_000_000, 2_000_000_000
_SMALL_BYTES = 320_000_000
_SINGLE_PRECISION_TOL = 1e-4
_FARTHEST = 1e9  # in units of the noise; float32 must square and sum such values


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """All that a block needs to know about the whole image. It is small, and can be pickled."""

    shape: tuple[int, ...]  # of the whole image, without its channels
    method: str
    finish: bool
    sigma: float  # this and the strength are in the image's units
    strength: float
    tol: float
    # Blocks are solved in standard units: (pixel / scale - center) / unit.
    scales: NDArray[np.float64]  # for each channel, at most 1
    center: NDArray[np.float64]
    unit: float
    mixes: Mixes  # with their noise in standard units
    limits: NDArray[np.float64] | None = None  # where each channel was clipped, in standard units
    n_iter: int = 0  # the least that a small image takes, and just what each tile takes
    script: Script | None = None  # of the steps that tiles take; None if there is only one

    @property
    def axes(self) -> list[int]:
        """The axes that count: those of length 1 do not make a picture a volume."""
        return [axis for axis, length in enumerate(self.shape) if length > 1] or [0]

    @property
    def halo(self) -> tuple[int, ...]:
        """The margin along each axis that a block needs, where the image goes on."""
        ndim = len(self.axes)
        if self.method == "local":
            wide = sum(length > _THIN for length in self.shape)
            usual = (_LOCAL_HALOS[min(wide, 3)],) * ndim
        else:
            usual = _nonlocal.halo(ndim)
        # A cut is felt further under strong smoothing, as far as the iterations carry it.
        growth = _GROWTH[self.method]
        ratio = self.strength / self.sigma if self.sigma else math.inf
        factor = min(ratio / growth.strength, self.n_iter / growth.n_iter)
        factor = max(min(factor, growth.most if ndim > 2 else math.inf), 1)
        halo = np.zeros(len(self.shape), int)
        halo[self.axes] = np.ceil(factor * np.array(usual))
        return tuple(halo.tolist())

    @property
    def bytes_a_pixel(self) -> int:
        """The working memory of a block, with some to spare."""
        return (280 if self.method == "nonlocal" else 15 * len(self.axes) + 20) + 80 * len(
            self.scales
        )

    @property
    def is_small(self) -> bool:
        """Whether the image is always solved in one piece."""
        return math.prod(self.shape) * self.bytes_a_pixel <= _SMALL_BYTES

    def tile_sides(self, most_bytes: float = math.inf) -> tuple[int, ...]:
        """The size of a tile, without its halo, that can be solved in so much memory."""
        if self.is_small:
            return self.shape
        usual = _VOLUME_TILE_BYTES if len(self.axes) > 2 else _PICTURE_TILE_BYTES
        return tile_sides(self.shape, self.halo, min(usual, most_bytes) / self.bytes_a_pixel)

    def standardize(self, values: NDArray) -> NDArray:
        standard = (values / self.scales - self.center) / self.unit
        dtype = np.float32 if self.tol >= _SINGLE_PRECISION_TOL else np.float64
        return standard.clip(-_FARTHEST, _FARTHEST).astype(dtype, copy=False)


def denoise_block(
    block: NDArray, settings: Settings, offset: tuple[int, ...], callback: Callback | None = None
) -> tuple[NDArray[np.floating], Result]:
    """Denoise a channel-last block that starts at `offset`; also return DCTV's result.

    Pixels within `settings.halo` of a cut are not to be used. A channel that is missing from the
    whole block stays NaN.
    """
    start = np.array(offset)[settings.axes]
    # Solvers sweep a chessboard, which must be that of the whole image.
    lead = start % 2
    trimmed = tuple(slice(count, None) for count in lead)
    values = block.reshape(*np.array(block.shape)[settings.axes], -1)
    values = np.pad(settings.standardize(values), [*((count, 0) for count in lead), (0, 0)], "edge")
    absent = np.isnan(values).all(axis=tuple(range(len(start))))
    values[..., absent] = 0
    units = settings.scales * settings.unit

    def in_image_units(standard: NDArray) -> NDArray[np.float64]:
        # Adding the change keeps the digits that standard units lack.
        x = block + units * (standard - values)[trimmed].reshape(block.shape)
        if np.isnan(x).any():
            filled = units * standard[trimmed].reshape(block.shape)
            x = np.where(np.isnan(x), filled + settings.scales * settings.center, x)
        x[..., absent] = np.nan
        return x

    def reported(result: Result) -> Result:
        bound = result.error_bound and result.error_bound * settings.unit
        x = in_image_units(result.x)
        return replace(result, x=x, strength=settings.strength, error_bound=bound, _flow=None)

    watch = None if callback is None else lambda result: callback(reported(result))
    solved = minimize(values, settings, watch)
    pilot, result = solved.x, reported(solved)
    del solved  # it holds the graph
    if not settings.finish:
        return result.x, result
    with _progress.stage("Finishing"):
        x = _nonlocal.refine(values, pilot, settings.mixes, start - lead)
    for channel, limits in enumerate([] if settings.limits is None else settings.limits):
        x[..., channel] = unclip(x[..., channel], limits)
    return in_image_units(x), result


def warn_if_short(gaps: list[float], settings: Settings) -> None:
    """Tiles that went on by themselves would leave seams, so they stop even if short of `tol`."""
    if settings.script is not None and (gap := sum(gaps) / len(gaps)) > settings.tol:
        warn(
            f"stopped after the {settings.n_iter:,} iterations that a sample of the image needed, "
            f"with a gap of {gap:.2g}, above tol={settings.tol:g}; lower tol to take more",
            ConvergenceWarning,
        )


def minimize(values: NDArray, settings: Settings, callback: Callback | None = None) -> Result:
    """DCTV in standard units: the agreed iterations, and for a sole tile more if it needs them."""
    if settings.method == "local" or not settings.strength:
        graph = grid_graph(values.shape[:-1])
    else:
        with _progress.stage("Matching patches"):
            graph = _nonlocal.match_graph(values, settings.mixes)
    solve, script = (
        partial(denoise, graph, values, settings.strength / settings.unit),
        settings.script,
    )
    if script is not None:
        solve = partial(solve, solver=Lockstep(script, leads=not settings.n_iter))
        if np.isnan(values).any():  # the solver's own first guess breaks ties by node number
            solve = partial(solve, warm_start=fill_from_nearest(values))
        elif script.has_gaps:  # which changes the steps along the image's border
            solve = partial(solve, confidence=1.0)
    if not settings.n_iter:
        return solve(tol=settings.tol, callback=callback)

    earlier, stopped = 0, False

    def judged(result: Result) -> Result:
        converged = result.gap is not None and result.gap <= settings.tol
        return replace(result, converged=converged, n_iter=earlier + result.n_iter)

    def watch(result: Result) -> bool:
        nonlocal stopped
        verdict = callback is not None and callback(judged(result))
        stopped = verdict is True or verdict is np.True_
        return stopped or earlier + result.n_iter == settings.n_iter

    result = judged(solve(tol=0, max_iter=settings.n_iter, callback=watch))
    if result.converged or stopped or script is not None:
        return result
    earlier = settings.n_iter + 1  # the warm start takes a step of its own
    return judged(solve(tol=settings.tol, warm_start=result, callback=watch))
