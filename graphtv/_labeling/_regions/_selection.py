"""Choosing the changes of a series, by the Bayesian information criterion (BIC).

A series is modelled as pieces (constant or straight), plus cycles, plus autoregressive noise of
order 0 to 2. The pieces that are best at each of a range of costs are scored under that model.
Noise that wanders is thus not taken for changes, as it would be if its level were read from the
differences between neighbours. The innovations are scored by Laplace's distribution, so that a
few large ones do not decide.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from graphtv._labeling._regions._cycles import find_cycles
from graphtv._labeling._regions._line import Line
from graphtv._labeling._regions._samples import Samples, sums

_OUTLIER = 3.0  # standard deviations from the median of five neighbours, at which to clip
_ORDERS = 2
_WORK = 2e7  # for each trial; see `Line`
_TRIAL_ENTRIES = 30_000  # in a longer series, the costs that are tried lie further apart
_ROUNDING = 1e-9  # of a channel's standard deviation: a smaller error counts as none


class _Fit(NamedTuple):
    score: float  # in nats
    starts: NDArray
    residuals: NDArray


def best_changes(
    samples: Samples, times: NDArray, slopes: tuple[bool, ...], min_size: int
) -> NDArray[np.intp]:
    """`slopes` lists the kinds of piece to try. Gaps hold interpolated values."""
    varies = np.ptp(samples.values, axis=1) > 0
    if not varies.any():
        return np.zeros(0, np.intp)
    values, weights = samples.values[varies], samples.weights[varies]
    values = values - np.median(values, axis=1, keepdims=True)
    values = _without_outliers(values / _noise(values, weights))
    samples = Samples(values, weights)

    def best_fit(cycles: NDArray | float, n_parameters: int) -> _Fit:
        rest = Samples(values - cycles, weights)
        fits = (fit for slope in slopes for fit in _fits(rest, times, slope, min_size))
        best = min(fits, key=lambda fit: fit.score)
        score = best.score + n_parameters * math.log(len(times)) / 2
        return _Fit(score, best.starts, best.residuals + cycles)

    # Changes hide cycles and cycles hide changes, so look for cycles with and without them.
    best = latest = best_fit(0.0, 0)
    residuals = _residuals(samples, times, np.zeros(len(times), np.intp), has_slope=True)
    for _ in range(2):
        cycles, n_parameters = find_cycles(residuals, weights, times)
        if n_parameters:
            latest = best_fit(cycles, n_parameters)
            best = min(best, latest, key=lambda fit: fit.score)
        residuals = latest.residuals
    return best.starts


def _noise(values: NDArray, weights: NDArray) -> NDArray:
    """Each channel's standard deviation, if it were white noise."""
    steps = [
        np.abs(np.diff(row[read > 0])).mean() for row, read in zip(values, weights, strict=True)
    ]
    return np.array(steps)[:, None] * math.sqrt(math.pi) / 2


def _without_outliers(values: NDArray) -> NDArray:
    """Hampel's filter, with clipping. A running median keeps steps and slopes as they are."""
    medians = ndimage.median_filter(values, (1, 5), mode="mirror")
    return values.clip(medians - _OUTLIER, medians + _OUTLIER)


def _fits(samples: Samples, times: NDArray, has_slope: bool, min_size: int) -> Iterator[_Fit]:
    """From no change at all, down to the cost at which white noise would begin to give some."""
    line = Line(samples, min_size, times if has_slope else None, _WORK)
    factor = 4.0 if samples.values.size > _TRIAL_ENTRIES else 1.5
    fit, n_readings = (
        _scored(samples, times, np.zeros(0, np.intp), has_slope),
        samples.weights.sum(),
    )
    yield fit
    cost = whole = float(np.sum(samples.weights * fit.residuals**2)) / 2
    while True:
        cost /= factor
        variance = np.sum(samples.weights * fit.residuals**2) / n_readings
        if factor * cost <= variance * math.log(len(times)) or variance <= _ROUNDING**2 * whole:
            return
        pieces = line.pieces(cost)
        if (len(pieces.starts) + 1) * (3 + has_slope) > len(times) + 2:
            return  # too few readings would be left to measure the noise by
        if not np.array_equal(pieces.starts, fit.starts):
            fit = _scored(samples, times, pieces.starts, has_slope)
            yield fit


def _scored(samples: Samples, times: NDArray, starts: NDArray, has_slope: bool) -> _Fit:
    labels = np.cumsum(np.bincount(starts, minlength=len(times)))
    residuals = _residuals(samples, times, labels, has_slope)
    n_values = (len(starts) + 1) * (1 + has_slope)
    score = len(starts) * math.log(len(times))
    for row, errors, weights in zip(samples.values, residuals, samples.weights, strict=True):
        is_read = weights > 0
        score += _noise_score(errors[is_read], labels[is_read], n_values, _ROUNDING * row.std())
    return _Fit(score, starts, residuals)


def _residuals(samples: Samples, times: NDArray, labels: NDArray, has_slope: bool) -> NDArray:
    count = labels[-1] + 1
    errors = samples.values - samples.best_values(labels, count).take(labels, 1)
    if has_slope:
        clock = samples._replace(values=np.broadcast_to(times, errors.shape))
        offsets = times - clock.best_values(labels, count).take(labels, 1)
        spreads = sums(labels, samples.weights * offsets**2, count)
        slopes = sums(labels, samples.weights * offsets * errors, count) / spreads.clip(1e-300)
        errors -= slopes.take(labels, 1) * offsets
    return errors


def _noise_score(errors: NDArray, labels: NDArray, n_values: int, least: float) -> float:
    """The BIC of one channel's residuals, under the best order of autoregression.

    The first readings of a piece have no past to be predicted from, and count as typical ones.
    """
    count, best = len(errors), math.inf
    for order in range(min(_ORDERS, count // 10) + 1):
        is_inner = labels[order:] == labels[: count - order]
        lags = np.array([errors[order - k : count - k][is_inner] for k in range(order + 1)])
        if (freedom := lags.shape[1] - order - n_values) <= 0:
            break
        products = lags @ lags.T
        coefficients = np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0]
        size = np.abs(lags[0] - coefficients @ lags[1:]).mean()
        # The small-sample term is that of the corrected Akaike criterion.
        parameters = order + n_values
        penalty = parameters * math.log(count) / 2 + parameters * (parameters + 1) / freedom
        best = min(best, count * math.log(max(size, least, 1e-300)) + penalty)
    return best
