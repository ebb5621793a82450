"""Denoising one block of an image, as a pure function of the block, its place and the settings."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks, _progress
from graphtv._errors import ConvergenceWarning, warn
from graphtv._result import Callback, Result
from graphtv.graph import grid_graph
from graphtv.graph.patches import fill_from_nearest
from graphtv.image import _nonlocal
from graphtv.image._clipping import unclip
from graphtv.image._settings import Settings
from graphtv.tv import Dual, denoise


def denoise_block(
    block: NDArray, settings: Settings, offset: tuple[int, ...], callback: Callback = None
) -> tuple[NDArray[np.floating], Result]:
    """Denoise a channel-last block that starts at `offset`; also return DCTV's result.

    Pixels within `settings.halo` of a cut are not to be used. A channel that is missing from the
    whole block stays NaN.
    """
    start = np.array(offset)[settings.axes]
    # Solvers sweep a chessboard, which must be that of the whole image. So pad to an even start.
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
    if settings.schedule is not None and (gap := sum(gaps) / len(gaps)) > settings.tol:
        warn(
            f"stopped after the {settings.n_iter:,} iterations that a sample of the image needed, "
            f"with a gap of {gap:.2g}, above tol={settings.tol:g}; lower tol to take more",
            ConvergenceWarning,
        )


def minimize(values: NDArray, settings: Settings, callback: Callback = None) -> Result:
    """DCTV in standard units, for `settings.n_iter` iterations; to `tol` while that is still 0.

    A small image, which has no other tile to agree with, goes on if it is short of `tol`.
    """
    if settings.method == "local" or not settings.strength:
        graph = grid_graph(values.shape[:-1])
    else:
        with _progress.stage("Matching patches"):
            graph = _nonlocal.match_graph(values, settings.mixes)
    solve = partial(denoise, graph, values, settings.strength / settings.unit)
    if (schedule := settings.schedule) is not None:
        solve = partial(solve, solver=Dual(schedule))
        if np.isnan(values).any():  # the solver's own first guess breaks ties by node number
            solve = partial(solve, warm_start=fill_from_nearest(values))
        elif schedule.has_gaps:  # the solver must step as it does in the tiles that have gaps
            solve = partial(solve, confidence=1.0)
    if not settings.n_iter:
        return solve(tol=settings.tol, callback=callback)

    earlier, stopped = 0, False

    def judged(result: Result) -> Result:
        converged = result.gap is not None and result.gap <= settings.tol
        return replace(result, converged=converged, n_iter=earlier + result.n_iter)

    def watch(result: Result) -> bool:
        nonlocal stopped
        stopped = callback is not None and _checks.is_stop(callback(judged(result)))
        return stopped or earlier + result.n_iter == settings.n_iter

    result = judged(solve(tol=0, max_iter=settings.n_iter, callback=watch))
    if result.converged or stopped or schedule is not None:
        return result
    earlier = settings.n_iter + 1  # the warm start takes a step of its own
    return judged(solve(tol=settings.tol, warm_start=result, callback=watch))
