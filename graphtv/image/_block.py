"""Denoising one block of an image, as a pure function of the block, its place and the settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv import _progress
from graphtv._result import Result
from graphtv.graph import grid_graph
from graphtv.image import _nonlocal
from graphtv.image._channels import Mixes
from graphtv.image._clipping import unclip
from graphtv.tv._denoise import denoise

Callback = Callable[[Result], Any]

_LOCAL_HALO = 32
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
    n_iter: int = 0  # the least that a block takes, so that blocks agree where they overlap

    @property
    def axes(self) -> list[int]:
        """The axes that count: those of length 1 do not make a picture a volume."""
        return [axis for axis, length in enumerate(self.shape) if length > 1] or [0]

    @property
    def halo(self) -> tuple[int, ...]:
        """The margin along each axis that a block needs, where the image goes on."""
        halo = np.zeros(len(self.shape), int)
        halo[self.axes] = _LOCAL_HALO if self.method == "local" else _nonlocal.halo(len(self.axes))
        return tuple(halo.tolist())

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


def minimize(values: NDArray, settings: Settings, callback: Callback | None = None) -> Result:
    """DCTV in standard units: the agreed number of iterations, and more if the gap needs them."""
    if settings.method == "local" or not settings.strength:
        graph = grid_graph(values.shape[:-1])
    else:
        with _progress.stage("Matching patches"):
            graph = _nonlocal.match_graph(values, settings.mixes)
    problem = graph, values, settings.strength / settings.unit
    if not settings.n_iter:
        return denoise(*problem, tol=settings.tol, callback=callback)

    earlier, stopped = 0, False

    def judged(result: Result) -> Result:
        converged = result.gap is not None and result.gap <= settings.tol
        return replace(result, converged=converged, n_iter=earlier + result.n_iter)

    def watch(result: Result) -> bool:
        nonlocal stopped
        verdict = callback is not None and callback(judged(result))
        stopped = verdict is True or verdict is np.True_
        return stopped or earlier + result.n_iter == settings.n_iter

    result = judged(denoise(*problem, tol=0, max_iter=settings.n_iter, callback=watch))
    if result.converged or stopped:
        return result
    earlier = settings.n_iter + 1  # the warm start takes a step of its own
    return judged(denoise(*problem, tol=settings.tol, warm_start=result, callback=watch))
