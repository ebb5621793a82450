"""Each station's own noise: what neither its neighbours nor its next readings share."""

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._models._baseline import interpolate
from graphtv.sensors._models._scale import mean_of
from graphtv.sensors._network import Network

_FEWEST_PAIRS = 30  # of readings in a row, to measure a station on
_FLOOR = 0.05  # of a step's variance: less noise than that cannot be told from none
_NOISY = 2.0  # times the roughness of the quieter stations
_WIDTHS = (1, 3, 9, 27)  # steps
_CHUNK = 500_000


class StationNoise:
    """`levels` has a standard deviation for each station, or NaN where it has too few readings."""

    def __init__(self, network: Network) -> None:
        self._values = values = network.values.astype(np.float64)
        self.levels = np.full(values.shape[1], np.nan)
        if len(values) <= _FEWEST_PAIRS:
            return
        nearest = network.nearest()
        self._own, weights = _unexplained(values, network.times, nearest)
        self._steps, white = _roughness(self._own)
        # The neighbours' noise came in with their prediction.
        variances = white = np.fmin(white, (raw := _roughness(values))[0])
        for _ in range(4):
            borrowed = np.sum(weights**2 * np.nan_to_num(variances)[nearest], axis=1)
            variances = (variances + np.maximum(white - borrowed, white / 3)) / 2
        self._steps = np.fmin(self._steps, raw[0])
        self.levels = np.sqrt(variances)

    def evened(self) -> NDArray[np.float64]:
        """The values, with the noise of the noisiest stations brought down to that of the rest.

        One strength then suits all. A reading less a share of the error with which everything else
        predicts it is Wiener's filter, if that share is the noise's part in the error.
        """
        from scipy.ndimage import convolve1d

        known = np.isfinite(self.levels)
        if not known.any():
            return self._values
        usual = np.quantile(self._steps[known], 0.25)
        noisy = np.flatnonzero(self.levels**2 > _NOISY**2 * usual)
        if not noisy.size or not usual:
            return self._values
        own, values = self._own[:, noisy], self._values.copy()
        errors = own
        for width in _WIDTHS:
            lags = np.abs(np.arange(-4 * width, 4 * width + 1))
            near = convolve1d(np.nan_to_num(own), np.exp(-lags / width) * (lags > 0), axis=0)
            slopes = np.nansum(near * own, axis=0) / (
                np.sum(near**2 * np.isfinite(own), 0) + 1e-300
            )
            trial = own - slopes * near
            errors = np.where(mean_of(trial**2, 0) < mean_of(errors**2, 0), trial, errors)
        shares = np.minimum(self.levels[noisy] ** 2 / mean_of(errors**2, axis=0), 1)
        values[:, noisy] -= np.maximum(shares, 1 - usual / self.levels[noisy] ** 2) * errors
        return values


def _unexplained(values: NDArray, times: NDArray, nearest: NDArray) -> tuple[NDArray, NDArray]:
    """What a regression of each station on its neighbours leaves, and its coefficients."""
    centered = values - mean_of(values, axis=0)
    filled = np.column_stack([interpolate(centered, times), np.zeros(len(values))]).T
    own, weights = centered.T.copy(), np.zeros(nearest.shape)
    count = nearest.shape[1]
    for chunk in np.array_split(np.arange(len(own)), min(values.size // _CHUNK + 1, len(own))):
        observed = np.isfinite(own[chunk])
        peers = filled[nearest[chunk]] * observed[:, None]
        moments = peers @ peers.mT
        ridge = np.trace(moments, axis1=1, axis2=2) / (observed.sum(axis=1) + 1) / count / 10
        moments += (ridge[:, None, None] + 1e-300) * np.eye(count)
        found = np.linalg.solve(moments, peers @ np.nan_to_num(own[chunk])[..., None])
        own[chunk] -= (found.mT @ peers)[:, 0]
        weights[chunk] = found[..., 0]
    return own.T, weights


def _roughness(values: NDArray) -> tuple[NDArray, NDArray]:
    """The variogram in time at one step, and its extrapolation to none."""
    one, two = (mean_of((values[lag:] - values[:-lag]) ** 2, axis=0) / 2 for lag in (1, 2))
    one[np.isfinite(np.diff(values, axis=0)).sum(axis=0) < _FEWEST_PAIRS] = np.nan
    return one, np.clip(2 * one - two, _FLOOR * one, one)
