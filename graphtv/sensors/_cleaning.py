"""Cleaning the trusted readings of one variable: the scale, the settings and the solve."""

import math
import warnings
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import Result, reporting
from graphtv.sensors._maps import Field, Map, best_field
from graphtv.sensors._models._noise import StationNoise
from graphtv.sensors._models._rain import Dryness, is_rain
from graphtv.sensors._models._scale import Coding, Scale, scale_of
from graphtv.sensors._models._total_variation import Choice, Solving, smooth
from graphtv.sensors._network import Network
from graphtv.sensors._options import Options
from graphtv.sensors._selection._choose import Fixed, choose
from graphtv.sensors._selection._choose_scale import choose_scale
from graphtv.sensors._selection._holdout import Holdout, hold_out, rehearsals
from graphtv.sensors._selection._snapshot import Contest, winners
from graphtv.sensors._selection._trials import noise_level
from graphtv.sensors._uncertainty._error_features import Signs
from graphtv.sensors._uncertainty._error_model import ErrorModel

_REHEARSAL_TOL = 1e-2
_NOISE_SLACK = 1.15  # for the error in the stations' own levels, which cap the network's


class Task(NamedTuple):
    options: Options  # of this variable
    how: Solving
    has_free_hand: bool  # other models may stand in, as the user gave no graph and no setting


class Channel(NamedTuple):
    """What became of one channel of the scale."""

    model: str
    choice: Choice
    values: NDArray[np.float64]
    guesses: NDArray[np.float64]  # of the hidden readings, shaped like the holdout's weights
    noise: NDArray[np.float64]
    result: Result | None
    field: Field | None = None


class Cleaning:
    """Of a network's readings, of which all are trusted.

    Attributes:
        values: the answer at the stations.
        noise, held_out_error: in the readings' units.
    """

    def __init__(self, network: Network, task: Task) -> None:
        self._network, self._task = network, task
        self._is_rain = task.options.period is None and is_rain(network.values)
        self._rng = np.random.default_rng(task.options.seed)
        holdout = hold_out(network, task.options.fill_only, self._rng)
        with reporting.stage("Choosing the scale"):
            self._coding = coding = Coding.of(network, self._scale(holdout))
        covariates = network.places.covariates
        self.channels = [
            self._clean(network.holding(values), holdout)
            for values in coding.encode(network.values, covariates)
        ]
        self.scale = coding.scale
        self.noise = self.scale.width(network.values, np.array([c.noise for c in self.channels]))
        self._dryness = Dryness()
        if self._is_rain and np.isnan(network.values).any():
            pairs = [
                (truth, np.where(_is_blackout(part), np.nan, filled)[hidden])
                for part, filled, hidden, truth in self._rehearsed
            ]
            self._dryness = Dryness.learn(*np.hstack([np.empty((2, 0)), *pairs]))
        self.values = self._finish(network, np.array([c.values for c in self.channels]))

        context, rows, weights = holdout
        guesses = np.array([channel.guesses for channel in self.channels]).swapaxes(0, 1)
        guesses = np.array([coding.decode(fold, covariates) for fold in guesses])
        misses = self.scale.difference(self._dryness(guesses), context.values[rows])
        self.held_out_error = _rms(misses, weights)

    @cached_property
    def map(self) -> Map:
        """A snapshot's own field, if it has one, or else the one that suits the answer best."""
        network, coding = self._network, self._coding
        fields = [channel.field for channel in self.channels if channel.field is not None]
        if fields:
            guesses = np.array([channel.guesses[0] for channel in self.channels])
            return Map(network, coding, fields, guesses, self._is_rain)
        if np.ndim(self.scale.factors):  # other places have no scale of their own
            coding = Coding.of(network, scale_of(network.values, self.scale.curve))
        with reporting.stage("Fitting a covariance"):
            channels = coding.encode(self.values, network.places.covariates)
            fields = [best_field(network.places, channel) for channel in channels]
        guesses = np.array([field.left_out.values for field in fields])
        return Map(network, coding, fields, guesses, self._is_rain)

    def margins(self, wanted: NDArray[np.bool_], level: float) -> NDArray[np.float64]:
        """What to add to each wanted value for its lower bound, and for its upper."""
        if not wanted.any():
            return np.empty((2, 0))
        if self.channels[0].field is not None:
            return self.map.margins(None, level)[:, wanted]
        signs, errors = self._errors
        return errors.margins(signs(self._network, self.values, wanted), level)

    def _scale(self, holdout: Holdout) -> Scale:
        options, period = self._task.options, self._task.options.period
        if period is not None:
            return Scale("circle", period)
        # Settings that were given are for the readings' scale, and so is the total of rain.
        if self._is_rain or options.strength is not None or options.huber is not None:
            return Scale()
        return choose_scale(self._network, holdout)

    def _clean(self, network: Network, holdout: Holdout) -> Channel:
        task, rng = self._task, self._rng
        competes = network.is_snapshot and task.has_free_hand
        measured = StationNoise(network)
        if self._evens_noise:
            network = network.holding(measured.evened())
        holdout = holdout.holding(network)
        noise = measured.levels
        usual = np.nan if np.isnan(noise).all() else float(np.nanmedian(noise))
        most = _NOISE_SLACK * usual if usual > 0 else np.inf
        with reporting.stage("Choosing the settings"):
            # A map is made from denoised values, even if the readings are to stay.
            choice = choose(
                network,
                holdout,
                Fixed.of(task.options),
                task.options.fill_only and not competes,
                rng,
                most,
            )
        shared = choice.noise if math.isnan(usual) else usual
        if math.isnan(shared):
            shared = noise_level(holdout.context.at(holdout.rows), rng)
        noise = np.where(np.isnan(noise), shared, noise)
        if not competes:
            values, result = smooth(network, choice, task.how)
            return Channel("tv", choice, values, choice.trials, noise, result)
        with reporting.stage("Comparing models"):
            best, mapper = winners(Contest(network, holdout, choice, shared, task.how))
        best = mapper if task.options.fill_only else best
        answer = best.answer()
        guesses = np.broadcast_to(mapper.guesses(), holdout.weights.shape)
        noise, field = np.full(len(noise), answer.noise), mapper.answer().field
        return Channel(best.name, choice, answer.values, guesses, noise, answer.result, field)

    @property
    def _evens_noise(self) -> bool:
        return (
            not (self._task.options.fill_only or self._is_rain)
            and self._task.options.strength is None
        )

    def _finish(self, network: Network, channels: NDArray) -> NDArray[np.float64]:
        values, read = self._coding.decode(channels, network.places.covariates), network.values
        gaps = np.isnan(read)
        values = np.where(gaps, self._dried(network, values), values)
        is_exact = not any(channel.choice.settings.strength for channel in self.channels)
        if self._is_rain:  # smoothing wet readings towards dry ones must not lose rain
            wet = read > 0
            values[wet] *= read[wet].sum(dtype=np.float64) / max(values[wet].sum(), 1e-300)
        kept = ~gaps if self._task.options.fill_only or is_exact else self._is_rain & (read == 0)
        return np.where(kept, read, self.within_range(values))

    def _dried(self, network: Network, values: NDArray) -> NDArray:
        """While no gauge reports, there is no telling when the rain fell that the total lacks."""
        return self._dryness(values) / np.where(_is_blackout(network), self._dryness.gain, 1)

    def within_range(self, values: NDArray) -> NDArray:
        """Regressions can overshoot: a concentration could turn negative."""
        read, period = self._network.values, self._task.options.period
        if period is None:
            return values.clip(np.nanmin(read), np.nanmax(read))
        start = -period / 2 if np.nanmin(read) < 0 else 0
        return (values - start) % period % period + start  # a hair below 0 gives the period itself

    @cached_property
    def _rehearsed(self) -> list[tuple[Network, NDArray, NDArray, NDArray]]:
        """Fill again with more gaps. Each time: the network, its fill, new gaps, their truth."""
        task, found = self._task, []
        how = Solving(task.how.dtype, max(task.how.tol, _REHEARSAL_TOL))
        rng = np.random.default_rng(task.options.seed + 1)
        for whole, hidden in rehearsals(self._network, task.options.fill_only, rng):
            network, channels = whole.without(hidden), []
            coded = self._coding.encode(network.values, network.places.covariates)
            for values, channel in zip(coded, self.channels, strict=True):
                part = network.holding(values)
                if self._evens_noise:
                    part = part.holding(StationNoise(part).evened())
                with warnings.catch_warnings(action="ignore"), reporting.stage("Testing the fill"):
                    channels.append(smooth(part, channel.choice, how)[0])
            filled = self._coding.decode(np.array(channels), network.places.covariates)
            found.append((network, self.within_range(filled), hidden, whole.values[hidden]))
        return found

    @cached_property
    def _errors(self) -> tuple[Signs, ErrorModel]:
        signs, rows, errors = Signs(self._network, self.scale), [], [np.empty(0)]
        for network, filled, hidden, truth in self._rehearsed:
            filled = self._dried(network, filled)
            rows.append(signs(network, filled, hidden))
            errors.append(self.scale.difference(truth, filled[hidden]))
        return signs, ErrorModel(np.concatenate(errors), np.vstack(rows or [np.empty((0, 0))]))


def _is_blackout(network: Network) -> NDArray[np.bool_]:
    return np.isnan(network.values).all(axis=1, keepdims=True)


def _rms(errors: NDArray, weights: NDArray) -> float:
    counted = (weights > 0) & np.isfinite(errors)
    if not counted.any():
        return math.nan
    size = np.abs(errors[counted]).max() or 1.0
    return float(size * np.average((errors[counted] / size) ** 2, weights=weights[counted]) ** 0.5)
