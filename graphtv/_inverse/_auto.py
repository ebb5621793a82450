"""The strength of `restore`, by generalised cross-validation (Golub, Heath and Wahba, 1979).

It needs no noise level. The fit's degrees of freedom are measured by nudging the data, as for SURE.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import Result, reporting
from graphtv._inverse._likelihood import stand_in, terms_of
from graphtv._inverse._measurements import Measurements
from graphtv._inverse._observation import Observation
from graphtv._losses import loss_named
from graphtv._tuning import random_signs, search_near

_TRIAL_ITERATIONS = 60
_NUDGE = 0.3  # of the residuals
# Noise that the operators hide harms the answer more than its fit, so freedom costs this much more.
# Fitted on simulated blur, decimation, Fourier samples and counts.
_PRICE = 1.1


class _Trial(NamedTuple):
    score: float
    result: Result
    nudged: Result


def cross_validated(
    restore: Callable[..., Result], measured: Measurements, step: float, rng: np.random.Generator
) -> tuple[float, Result]:
    """The strength of least score, and a rough answer near it. `step` suits the penalty's prox."""
    signs = [_signs(seen.data, rng) for seen in measured.observations]
    trials: dict[float, _Trial] = {}

    def nearest(strength: float) -> _Trial:
        return trials[min(trials, key=lambda tried: abs(math.log(tried / strength)))]

    def score(strength: float) -> float:
        solve = partial(restore, strength=strength, tol=0, callback=_is_tried)
        start = nearest(strength) if trials else None
        trials[strength] = _try(solve, measured.observations, signs, start)
        return trials[strength].score

    with reporting.stage("Choosing the strength"):
        strength = search_near(first_strength(measured, step), score).minimize(0).settings
    return strength, nearest(strength).result


def _try(
    solve: Callable[..., Result],
    observations: Sequence[Observation],
    signs: Sequence[NDArray],
    start: _Trial | None,
) -> _Trial:
    result = solve(observations, warm_start=start and start.result)
    fits = [(seen, _fitted(seen, result.x)) for seen in observations]
    misfit = sum(np.nansum(_misses(seen, fit) ** 2 / _variances(seen)) for seen, fit in fits)
    if not misfit:
        return _Trial(0.0, result, result)
    count = sum(map(np.count_nonzero, signs))
    size = _NUDGE * math.sqrt(misfit / count)
    nudges = [_nudge(*fit, size * own) for fit, own in zip(fits, signs, strict=True)]
    nudged = [replace(s, data=s.data + n) for s, (n, _) in zip(observations, nudges, strict=True)]
    other, freedom = solve(nudged, warm_start=start and start.nudged), 0.0
    for (seen, fit), (_, weights) in zip(fits, nudges, strict=True):
        freedom += float(np.sum((_fitted(seen, other.x) - fit) * weights).real)
    spare = max(1 - freedom / count, 0.01)
    return _Trial(float(misfit) / spare ** (2 * _PRICE), result, other)


def _is_tried(result: Result) -> bool:
    return result.n_iter >= _TRIAL_ITERATIONS


def first_strength(measured: Measurements, step: float) -> float:
    """One at which the penalty moves a node by a small share of what a proximal `step` does."""
    misfit = measured.misfit
    if not measured.is_squared:
        misfit = stand_in(terms_of(misfit.fits, measured.losses, 1.0, 1.0), misfit.shape)
    signs = random_signs(np.random.default_rng(0), misfit.rhs.shape).astype(misfit.rhs.dtype)
    return 0.1 * step * float(np.mean(signs * misfit.gram(signs))) or 1.0


def _signs(data: NDArray, rng: np.random.Generator) -> NDArray:
    signs = random_signs(rng, data.shape) * ~np.isnan(data)
    return signs * np.where(rng.random(data.shape) < 0.5, 1, 1j) if np.iscomplexobj(data) else signs


def _fitted(seen: Observation, x: NDArray) -> NDArray:
    x = np.nan_to_num(x)
    return (x if seen.operator is None else seen.operator @ x).reshape(seen.data.shape)


def _misses(seen: Observation, fitted: NDArray) -> NDArray:
    """Sizes whose squares are twice the loss; for the absolute loss, clipped residuals."""
    misses, loss = np.abs(fitted - seen.data).astype(np.float64), loss_named(seen.loss)
    if not loss.has_origin:
        return misses.clip(0, 2 * np.nanquantile(misses, 0.75)) if loss.kink else misses
    fitted = fitted.clip(1e-3 * np.nanmean(seen.data), loss.domain[1] - 1e-4)
    return np.sqrt(2 * loss.costs(fitted, seen.data, np.ones(1)).clip(0))


def _nudge(seen: Observation, fitted: NDArray, sizes: NDArray) -> tuple[NDArray, NDArray]:
    """What to add to the data, and the weights that turn the fit's response into its freedom."""
    nudge, shares = sizes * np.sqrt(_variances(seen)), np.ones(1)
    if (loss := loss_named(seen.loss)).has_origin:
        # A count is its own variance (Hudson, 1978), so a 0 stays where it is.
        room = np.nan_to_num(loss.variance(seen.data))
        nudge = (nudge * np.sqrt(room)).clip(-room / 2, room / 2)
        shares = room / np.maximum(loss.variance(fitted), room / 20 + 1e-300)
    nudge = nudge.astype(seen.data.dtype)
    return nudge, np.divide(
        shares, nudge, np.zeros(nudge.shape, np.result_type(nudge, float)), where=nudge != 0
    )


def _variances(seen: Observation) -> NDArray:
    return np.broadcast_to(np.transpose(seen.variance), seen.data.T.shape).T
