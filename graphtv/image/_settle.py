"""Settling, once and from a sample, all that denoising takes from the image as a whole."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks
from graphtv.graph import grid_graph
from graphtv.image import _nonlocal
from graphtv.image._block import minimize
from graphtv.image._channels import channel_scales, find_mixes
from graphtv.image._clipping import clipping_limits
from graphtv.image._noise import warn_if_gaps_hide_noise
from graphtv.image._settings import Settings
from graphtv.image._tiles import box_within, sample_windows
from graphtv.tv import DCTV, Schedule, best_strength

_TOL, _PILOT_TOL = 1e-3, 2e-2
_LEAST_NOISE = 1e-6  # of the pixels' spread; less is rounding
_LEAST_SHARE = 0.01  # of the overall noise, in any one mix of channels
_TRIAL_PIXELS = 64 * 64
_SPARE_ITERATIONS = 1.25
_SURE_BIAS = 0.9  # fine texture counts as noise, so the best strength is lower; fitted on Set12


def settle(image: NDArray, **options: Any) -> Settings:
    """The settings for a channel-last image."""
    shape = image.shape[:-1]
    return settle_from_crops([image[window] for window in sample_windows(shape)], shape, **options)


def settle_from_crops(
    sample: list[NDArray],
    shape: tuple[int, ...],
    *,
    method: str = "nonlocal",
    strength: float | Literal["auto"] = "auto",
    sigma: float | None = None,
    finish: bool = True,
    tol: float | None = None,
) -> Settings:
    """Check the options of `denoise`, and fix what they leave open.

    `sample` holds the channel-last crops at the `sample_windows` of an image of this `shape`.
    """
    _checks.check_choice(method, "method", ("nonlocal", "local"))
    finish = _checks.check_flag(finish, "finish") and method == "nonlocal"
    given = _checks.check_strength(strength)
    if sigma is not None:
        sigma = _checks.check_positive(sigma, "sigma", allow_zero=True)
    if tol is None:
        tol = _PILOT_TOL if finish else _TOL
    tol = _checks.check_positive(tol, "tol")

    crops, channels = np.array(sample, np.float64), sample[0].shape[-1]
    crops = crops.reshape(len(crops), *([n for n in crops.shape[1:-1] if n > 1] or [1]), channels)
    # A number from the user is in the image's own units, in every channel.
    scales = channel_scales(crops) if given is None and sigma is None else np.ones(channels)
    center, spread = _center_and_spread(crops / scales)
    mixes = find_mixes(crops / scales, spread, sigma)
    level = math.hypot(*mixes.noise) / math.sqrt(channels)
    if not level and given is None and sigma is None:
        warn_if_gaps_hide_noise(crops)
    shares = np.maximum(mixes.noise / level, _LEAST_SHARE) if level else np.ones(channels)
    usual = _nonlocal.usual_strength(shares)
    # A strength that is given says how much noise to remove, unless that is given too.
    has_sigma = sigma is not None and sigma > _LEAST_NOISE * spread
    unit = level if given is None or has_sigma else given / usual
    is_clean = unit <= _LEAST_NOISE * spread or given == 0
    settings = Settings(
        shape=shape,
        method=method,
        finish=finish and not is_clean,
        sigma=level,
        strength=0.0,
        tol=tol,
        scales=scales,
        center=center,
        unit=(spread or 1.0) if is_clean else unit,
        mixes=mixes._replace(noise=shares),
    )
    if is_clean or np.isnan(crops).all():
        return settings

    values = settings.standardize(crops)
    if given is None:
        given = unit * (usual if method == "nonlocal" else _local_strength(values))
    settings = replace(settings, strength=given)
    if finish and level > unit / 2:  # without real noise, pixels that pile up were not clipped
        limits = [clipping_limits(values[..., channel]) for channel in range(channels)]
        settings = replace(settings, limits=np.array(limits))
    n_iter = _iterations(values, settings)
    if settings.is_small:
        return replace(settings, n_iter=n_iter)
    settings = replace(settings, schedule=Schedule())
    needed = minimize(_mosaic(values), settings).n_iter  # which writes the schedule
    return replace(settings, n_iter=max(n_iter, math.ceil(_SPARE_ITERATIONS * needed), 1))


def _mosaic(crops: NDArray) -> NDArray:
    """The crops side by side. A channel that they all lack is 0, as it is in a block."""
    mosaic = np.concatenate(crops)
    mosaic[..., np.isnan(mosaic).all(axis=tuple(range(mosaic.ndim - 1)))] = 0
    return mosaic


def _center_and_spread(crops: NDArray) -> tuple[NDArray[np.float64], float]:
    """A typical value in each channel, and the widest range of all but a few outliers."""
    centers, spread = np.zeros(crops.shape[-1]), 0.0
    for channel, values in enumerate(np.moveaxis(crops, -1, 0)):
        known = values[~np.isnan(values)]
        if known.size:
            few = known[:: known.size // 20_000 * 2 + 1]
            low, centers[channel], high = np.percentile(few, [1, 50, 99])
            spread = max(spread, float(high - low or np.ptp(known)))
    return centers, spread


def _local_strength(crops: NDArray) -> float:
    """The strength of least estimated error on the grid, for noise of deviation 1."""
    mosaic = np.concatenate(crops)
    graph = grid_graph(mosaic.shape[:-1])
    return _SURE_BIAS * best_strength(graph, mosaic, DCTV(), noise=1.0)


def _iterations(crops: NDArray, settings: Settings) -> int:
    """Enough iterations for nearly every block, judged on bare noise, whose gap closes last."""
    rng = np.random.default_rng(0)
    shape = (*box_within(crops.shape[1:-1], _TRIAL_PIXELS), crops.shape[-1])
    trial = rng.standard_normal(shape) * settings.sigma / settings.unit
    trial[rng.random(shape[:-1]) < min(np.isnan(crops).mean(), 0.9)] = np.nan
    if np.isnan(trial).all():
        return 0
    return math.ceil(_SPARE_ITERATIONS * minimize(trial.astype(crops.dtype), settings).n_iter)
