"""Searching for the best settings."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from graphtv.sensors._models._baseline import has_patterns
from graphtv.sensors._models._total_variation import Choice, Fronts, Settings
from graphtv.sensors._network import Network
from graphtv.sensors._options import Options
from graphtv.sensors._selection._holdout import Holdout
from graphtv.sensors._selection._trials import HeldOutError, Risk, noise_level

# A point holds the base-2 logarithms of the smoothing, of the Huber width in typical differences,
# and of the odds of space against time.
Point = tuple[float, ...]
_ALL = _SMOOTHING, _WIDTH, _ODDS = range(3)
_START, _LOWEST, _HIGHEST = (-1, 1, -3), (-5, -5, -11), (9, 5, 9)
_LEAST_GAIN, _CLEAR_GAIN = 3e-4, 0.99


class Fixed(NamedTuple):
    """The user's own settings. None is to be chosen."""

    strength: float | None
    huber: float | None
    balance: float | None

    @classmethod
    def of(cls, options: Options) -> "Fixed":
        return cls(options.strength, options.huber, options.balance)

    def at(self, point: Point, unit: float) -> Settings:
        smoothing, width, odds = (2.0**power for power in point)
        huber = width * unit if self.huber is None else self.huber
        # So that a typical difference is smoothed about as much whatever the Huber width.
        strength = smoothing * (huber + unit) if self.strength is None else self.strength
        return Settings(
            strength, huber, odds / (1 + odds) if self.balance is None else self.balance
        )


def choose(
    network: Network,
    holdout: Holdout,
    fixed: Fixed,
    fill_only: bool,
    rng: np.random.Generator,
    most_noise: float,
) -> Choice:
    """Hidden readings choose the model and the settings. To denoise, the risk refines them."""
    if network.is_snapshot:
        fixed = fixed._replace(balance=1.0)
    elif fixed.balance is None and not network.space.n_edges:
        fixed = fixed._replace(balance=0.0)
    sample = holdout.context.at(holdout.rows)
    graphs = cache(sample.graph)
    error = HeldOutError(holdout, graphs, has_patterns(holdout.context))
    search = _Search(error, fixed, error.unit, _START)
    if not holdout.weights.any():
        return Choice(search.settings, error.patterns, np.zeros(holdout.weights.shape))
    search = search.descend(_ALL, 2)
    if error.patterns:
        # They usually win by far. Where they do not, as with a moving front, search again.
        plain = HeldOutError(holdout, graphs, False)
        rival = search._replace(score=plain, unit=plain.unit)
        if rival.loss < 1.15 * search.loss and (rival := rival.descend(_ALL, 2)).loss < search.loss:
            error, search = plain, rival
    settings, fronts, noise, risk = search.settings, None, math.nan, math.nan
    if not fill_only and fixed.strength is None:
        noise = min(noise_level(sample, rng), search.loss, most_noise)
        if noise < 1e-4 * error.unit:
            settings, noise = settings._replace(strength=0.0), math.nan
        else:
            estimate = Risk(holdout, graphs, error.patterns, noise, rng)
            settings, fronts = _by_risk(search, estimate)
            risk = estimate(settings, fronts)
    dynamics, trials = False, error.answers(settings, fronts)
    # A balance that the user gave says how gaps are to be filled, which dynamics would overrule.
    if fixed.balance is None and np.isnan(network.values).any():
        dynamics, trials = error.with_dynamics(trials)
    return Choice(settings, error.patterns, trials, fronts, dynamics, noise, risk)


class _Search(NamedTuple):
    score: Callable[[Settings], float]
    fixed: Fixed
    unit: float
    point: Point

    @property
    def settings(self) -> Settings:
        return self.fixed.at(self.point, self.unit)

    @property
    def loss(self) -> float:
        return self.score(self.settings)

    def moved(self, axis: int, value: float) -> "_Search":
        value = min(max(value, _LOWEST[axis]), _HIGHEST[axis])
        return self._replace(point=(*self.point[:axis], value, *self.point[axis + 1 :]))

    def descend(self, axes: Sequence[int], step: float) -> "_Search":
        """Walk along each axis in turn, for as long as that gains anything."""
        best, start = self, None
        while best is not start:
            start = best
            for axis, move in product(axes, (step, -step)):
                trial = best.moved(axis, best.point[axis] + move)
                while trial.loss < (1 - _LEAST_GAIN) * best.loss:
                    best, trial = trial, trial.moved(axis, trial.point[axis] + move)
        return best


def _by_risk(search: _Search, risk: Risk) -> tuple[Settings, Fronts | None]:
    search = search._replace(score=risk)
    # A narrow and a wide Huber zone are often separate valleys, so look into both.
    starts = search.moved(_SMOOTHING, 0).moved(_WIDTH, -3), search.moved(_WIDTH, 3)
    search = min((start.descend([_SMOOTHING], 1) for start in starts), key=lambda s: s.loss)
    search = search.descend([_ODDS, _WIDTH], 2).descend([_SMOOTHING], 0.5)
    if not risk.patterns:
        fronts = Fronts(search.settings, risk.noise)
        sharp = search._replace(score=partial(risk, fronts=fronts)).descend([_SMOOTHING, _WIDTH], 1)
        # The estimate is rougher through two solves, so the second must clearly pay.
        if sharp.loss < _CLEAR_GAIN * search.loss:
            return sharp.settings, fronts
    return search.settings, None
