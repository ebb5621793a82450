"""Telling noise from shape, by the residuals of polynomials fitted to patches of many sizes.

Noise is even over the surface, and its residual levels off once a patch is wider than the noise's
correlation. The residual of shape is uneven, and goes on rising.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincinv

from graphtv.mesh._noise._model import Noise
from graphtv.mesh._noise._rounding import Rounding, with_steps
from graphtv.mesh._shapes._patches import QUADRIC, QUARTIC, planes, polynomials
from graphtv.mesh._shapes._vectors import dot

PATCHES = 4000
FEWEST_PATCHES = 24
_LEAST_FREEDOM = 6
# A patch whose residual variance is above this multiple of the noise's has a feature in it.
_CUTOFF = 1.5
# Under noise alone, the 5% quantile of the residuals is 0.59 of their 30% quantile. Residuals that
# are much less even, and below this roughness in edge lengths, are the shape's own detail.
_EVENNESS, _ROUGHNESS = 0.4, 0.03
# Correlated noise above that roughness leaves at least this much on the smallest patches.
_LEAST_TRACE = 0.006

_SIZES = [24 << doublings for doublings in range(7)]
_POINTS_A_SIZE, _LEAST_PATCHES = 20_000, 64
# Scores below the first are noise. Clean scans score 1.1 or more, and evenly wrinkled shapes 0.8 to
# 1. The second holds where noise is likely anyway. Below the third the user is told of the doubt.
_NOISE_SCORE, _LIKELY_SCORE, _DOUBTFUL_SCORE = 0.8, 1.25, 1.6


class Finest(NamedTuple):
    """What quadrics leave on the smallest patches."""

    size: float
    is_even: bool

    @property
    def is_noise(self) -> bool:
        return self.is_even or self.size > _ROUGHNESS


class Profile(NamedTuple):
    """For each size of patch, what quartics leave where the surface is plainest."""

    sizes: NDArray
    variances: NDArray
    spreads: NDArray  # in octaves: how uneven their excess over the first variance is


def finest(points: NDArray, patches: NDArray, normals: NDArray) -> Finest:
    """The residual along the normals, leaving out the patches that hold a feature."""
    freedom = (patches >= 0).sum(axis=1) - QUADRIC
    sound = (freedom >= _LEAST_FREEDOM) & normals.any(axis=1)
    if sound.sum() < FEWEST_PATCHES:
        return Finest(0.0, False)
    freedom = freedom[sound]
    variances = polynomials(points, patches[sound], normals[sound]).squares[1] / freedom
    # What cutting off the tail takes from the mean of a chi-squared variable.
    halves, at = np.unique(freedom / 2, return_inverse=True)
    shortfall = (gammainc(halves + 1, _CUTOFF * halves) / gammainc(halves, _CUTOFF * halves))[at]
    lowest, variance = np.quantile(variances, [0.05, 0.3])
    is_even = lowest > _EVENNESS * variance
    for _ in range(10):
        kept = variances <= _CUTOFF * variance
        variance = np.mean(variances[kept] / shortfall[kept])
    return Finest(float(np.sqrt(variance)), bool(is_even))


class Survey(NamedTuple):
    """Where patches can be had, and what is known of the scanner."""

    points: NDArray
    centers: NDArray
    patches_at: Callable[[NDArray, int], NDArray]
    ray: NDArray | None = None  # of a single view, along which the noise lies
    rounding: Rounding | None = None
    is_machined: bool = False  # whether it has sharp creases, between which shape is plain


def explain(survey: Survey, fine: Finest, kind: str) -> tuple[Noise, str]:
    """The noise, of the `kind` named or of any; and a word on what was left in doubt."""
    noise, advice = _explain_roughness(survey, fine, kind)
    if survey.rounding and kind == "auto":
        patches = survey.patches_at(survey.centers[:500], _SIZES[0])
        depths = dot(
            survey.points[np.where(patches < 0, patches[:, :1], patches)], survey.rounding.axes[0]
        )
        terraces = np.mean(np.ptp(depths, axis=1) < survey.rounding.steps[0] / 2)
        return with_steps(noise, survey.rounding, terraces), ""
    return noise, advice


def _explain_roughness(survey: Survey, fine: Finest, kind: str) -> tuple[Noise, str]:
    white = Noise(kind="white", white=fine.size) if fine.is_noise or kind == "white" else Noise()
    if kind == "white" or (kind == "auto" and fine.size < _LEAST_TRACE and not survey.rounding):
        return white, ""
    found = _profile(survey)
    scores = _scores(found, len(survey.points))
    best = scores.min(initial=np.inf)
    if kind == "correlated":
        return _split(found, scores) if best < _DOUBTFUL_SCORE else _narrow(fine.size), ""
    if best == np.inf:
        return white, ""
    noise = _split(found, scores)
    if noise.correlated < max(_ROUGHNESS, 0 if survey.rounding else fine.size):
        return white, ""
    # A camera's raw view has white detail. Detail that is even, yet not white, is no shape either.
    is_white = found.variances[1] < 1.6 * found.variances[0]
    is_likely = survey.ray is not None if is_white else fine.is_even
    is_likely |= survey.is_machined or survey.rounding is not None
    if best < (_LIKELY_SCORE if is_likely else _NOISE_SCORE):
        return noise, ""
    if best < (_LIKELY_SCORE if is_white or not fine.is_noise else _DOUBTFUL_SCORE):
        return white, 'wider ripples were kept as shape; noise="correlated" removes them'
    return white, ""


def _narrow(size: float) -> Noise:
    """Correlated noise that shape hides on larger patches. The smallest leave half of it."""
    return Noise(kind="correlated", correlated=2 * size, width=0.8)


def _profile(survey: Survey) -> Profile:
    """Fit ever larger patches, while enough of them can grow to the full size."""
    points, centers = survey.points, survey.centers
    rows: list[tuple[int, float, float]] = []
    earlier, facing = np.empty(0), 0.0
    floor = survey.rounding.error**2 if survey.rounding else 1e-16  # terraces leave nothing
    for size in _SIZES:
        count = max(_POINTS_A_SIZE // size, _LEAST_PATCHES)
        if 3 * size > len(points):
            break
        patches = survey.patches_at(centers[: 3 * count // 2], size)
        full = np.flatnonzero(patches[:, -1] >= 0)[:count]
        if len(full) < FEWEST_PATCHES / 2:
            break
        centers, patches = centers[full], patches[full]
        normals = planes(points, patches).normals
        # Dividing by the lower quartile of chi-squared makes that quartile unbiased.
        variances = polynomials(points, patches, normals).squares[2]
        variances /= 2 * gammaincinv((size - QUARTIC) / 2, 0.25)
        if survey.ray is not None:  # a slanted patch sees only part of the noise
            gains = (dot(normals, survey.ray) ** 2).clip(0.1)
            facing = facing or gains.mean()
            variances *= facing / gains
        variances = variances.clip(floor)
        low, quartile, high = np.quantile(variances, [0.1, 0.25, 0.6])
        level, base = quartile, 0.0
        if rows:
            # Comparing the same places keeps the patches that drop out from passing for a change.
            level = rows[-1][1] * _lower_mean(variances) / _lower_mean(earlier[full])
            base = rows[0][1] * quartile / level
        spread = np.log2((high - base) / (low - base)) / 2 if low > base else np.inf
        rows.append((size, level, min(spread, 2)))
        earlier = variances
        if level > 1:  # nothing that is a whole edge high is taken for noise
            break
    return Profile(*np.reshape(rows, (-1, 3)).T)


def _lower_mean(values: NDArray) -> float:
    """Much like the lower quartile, but steadier."""
    return np.exp(np.log(np.sort(values)[len(values) // 20 : len(values) * 9 // 20 + 1]).mean())


def _scores(found: Profile, n_points: int) -> NDArray:
    """For each doubling, how much the excess over the first variance behaves like shape.

    That is the octaves by which its root rises, plus half its spread. Large patches are few and
    overlap, so they count a little less.
    """
    sizes, variances, spreads = found
    excess = variances - variances[:1]
    rises = np.diff(np.log2(excess.clip(1e-20))) / 2
    scores = rises + np.minimum(spreads[1:], spreads[:-1]) / 2 + 0.05 * np.log2(sizes[:-1] / 96)
    is_measurable = np.minimum(excess[:-1], excess[1:]) > 0.2 * variances[:1]
    is_measurable &= 6 * sizes[1:] <= n_points  # or the patches would be all alike
    return np.where(is_measurable, scores, np.inf)


def _split(found: Profile, scores: NDArray) -> Noise:
    """Take all that the patches leave for noise, up to the last size at which it levels off."""
    sizes, variances, _ = found
    last = scores.argmin() + 1
    while last < len(scores) and scores[last] < scores.min() + 0.12:
        last += 1
    excess = np.maximum.accumulate(variances - variances[0])
    if last + 1 < len(excess):  # if shape makes the next rise, a third as much is in this size
        excess[last] = max(excess[last] - (excess[last + 1] - excess[last]) / 3, excess[last - 1])
    excess = excess[: last + 1]
    # A quartic leaves half the variance of correlated noise on a patch of 150 width² points.
    width = (2 ** np.interp(excess[-1] / 2, excess, np.log2(sizes[: last + 1])) / 150) ** 0.5
    return Noise(
        kind="correlated",
        white=float(np.sqrt(variances[0])),
        correlated=1.1 * float(np.sqrt(excess[-1])),  # even the largest patch absorbs some
        width=float(width),
    )
