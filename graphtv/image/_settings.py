"""Settling, once and from a sample, all that denoising takes from the image as a whole."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from graphtv import _checks, _progress
from graphtv.graph import grid_graph
from graphtv.image import _nonlocal
from graphtv.image._block import Settings, minimize
from graphtv.image._clipping import clipping_limits
from graphtv.image._noise import noise_levels
from graphtv.image._tiles import box_within, sample_windows
from graphtv.tv._penalties import DCTV
from graphtv.tv._readings import read
from graphtv.tv._strength import choose_strength

_TOL, _PILOT_TOL = 1e-3, 1e-2
_LEAST_NOISE = 1e-6  # of the pixels' spread; less is rounding
_LEAST_SHARE = 0.01  # of the overall noise, in any one mix of channels
_TRIAL_PIXELS = 64 * 64
_SPARE_ITERATIONS = 1.25


def settle(
    image: Any,
    *,
    method: str = "nonlocal",
    strength: float | Literal["auto"] = "auto",
    sigma: float | None = None,
    finish: bool = True,
    tol: float | None = None,
) -> Settings:
    """Check the options of `denoise`, and fix what they leave open.

    `image` has its channels last, and may be any array that can be sliced: only crops are read.
    """
    _checks.check_choice(method, "method", ("nonlocal", "local"))
    finish = _checks.check_flag(finish, "finish") and method == "nonlocal"
    if isinstance(strength, str):
        _checks.check_choice(strength, "strength", ["auto"])
    else:
        strength = _checks.check_positive(strength, "strength", allow_zero=True)
    if sigma is not None:
        sigma = _checks.check_positive(sigma, "sigma", allow_zero=True)
    if tol is None:
        tol = _PILOT_TOL if finish else _TOL
    tol = _checks.check_positive(tol, "tol")

    shape, channels = tuple(image.shape[:-1]), image.shape[-1]
    crops = np.array([np.asarray(image[window]) for window in sample_windows(shape)], np.float64)
    crops = crops.reshape(len(crops), *([n for n in crops.shape[1:-1] if n > 1] or [1]), channels)
    center, spread, basis = _principal_channels(crops)
    noise = noise_levels(crops, basis) if sigma is None else np.full(channels, sigma)
    level = math.hypot(*noise) / math.sqrt(channels)
    shares = np.maximum(noise / level, _LEAST_SHARE) if level else np.ones(channels)
    usual = _nonlocal.usual_strength(channels)
    # A strength that is given says how much noise to remove, unless that is given too.
    unit = level if isinstance(strength, str) or sigma else strength / usual
    is_clean = unit <= _LEAST_NOISE * spread or strength == 0
    settings = Settings(
        shape=shape,
        method=method,
        finish=finish and not is_clean,
        sigma=level,
        strength=0.0,
        tol=tol,
        center=center,
        unit=spread or 1.0 if is_clean else unit,
        basis=basis,
        noise=shares,
    )
    if is_clean or np.isnan(crops).all():
        return settings

    values = settings.standardize(crops)
    if isinstance(strength, str):
        strength = unit * (usual if method == "nonlocal" else _local_strength(values))
    settings = replace(settings, strength=strength)
    if finish and level > unit / 2:
        settings = replace(settings, limits=clipping_limits(values))
    return replace(settings, n_iter=_iterations(values, settings))


def _principal_channels(crops: NDArray) -> tuple[float, float, NDArray[np.float64]]:
    """The pixels' centre and spread, and the mixes of channels, as rows, that vary most first."""
    pixels = crops.reshape(-1, crops.shape[-1])
    known = pixels[~np.isnan(pixels)]
    if not known.size:
        return 0.0, 0.0, np.eye(pixels.shape[1])
    low, center, high = np.percentile(known[:: known.size // 20_000 * 2 + 1], [1, 50, 99])
    spread = float(high - low or np.ptp(known))
    if pixels.shape[1] == 1 or not spread:
        return float(center), spread, np.eye(pixels.shape[1])
    pixels = np.nan_to_num((pixels - center) / spread).clip(-10, 10)
    basis = np.linalg.eigh(np.cov(pixels.T, bias=True))[1].T[::-1]
    return float(center), spread, basis


def _local_strength(crops: NDArray) -> float:
    """The strength of least estimated error on the grid, for noise of deviation 1."""
    mosaic = np.concatenate(crops)
    graph = grid_graph(mosaic.shape[:-1])
    readings, balls = read(graph, mosaic, None, None), DCTV()._balls(graph)
    return choose_strength(graph, readings, balls, np.random.default_rng(0), noise=1.0)


def _iterations(crops: NDArray, settings: Settings) -> int:
    """Enough iterations for nearly every block, judged on bare noise, whose gap closes last."""
    rng = np.random.default_rng(0)
    shape = (*box_within(crops.shape[1:-1], _TRIAL_PIXELS), crops.shape[-1])
    trial = rng.standard_normal(shape) * settings.sigma / settings.unit
    trial[rng.random(shape[:-1]) < min(np.isnan(crops).mean(), 0.9)] = np.nan
    if np.isnan(trial).all():
        return 0
    return math.ceil(_SPARE_ITERATIONS * minimize(trial.astype(crops.dtype), settings).n_iter)
