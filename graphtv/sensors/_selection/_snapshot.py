"""The models that compete for a snapshot. To add one, write a function and list it in `_RIVALS`."""

import math
import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv import tv
from graphtv._base import Result
from graphtv._tuning import Stein, random_signs
from graphtv.graph import knn_graph
from graphtv.sensors._maps import FEWEST_STATIONS, Field, Sharp, Smooth
from graphtv.sensors._models._total_variation import Choice, Solving, smooth
from graphtv.sensors._network import Network
from graphtv.sensors._selection._holdout import Holdout

_CLEAR = 2.0  # standard errors
_KURTOSIS = 4.5  # a Gaussian field's is 3
_PROMISING = 1.02  # times the least risk so far
# Strengths in noise levels, and ratios; fitted on simulated ramps, roofs and fronts.
_TGV_SETTINGS = (0.7, 2.0), (0.4, 4.0), (1.5, 1.0)
_TGV_STATIONS = range(50, 10_001)
_TGV_TOL, _ENOUGH_HIDDEN = 1e-2, 600


class Contest(NamedTuple):
    network: Network  # a snapshot in which every station has a reading
    holdout: Holdout
    choice: Choice  # of total variation's settings
    noise: float
    how: Solving


class Answer(NamedTuple):
    values: NDArray[np.float64]  # denoised, at the stations
    field: Field
    result: Result | None  # None if it is exact
    noise: float


class Candidate(NamedTuple):
    name: str
    risk: float  # as in `Choice`: NaN if there is no noise
    guesses: Callable[[], NDArray]  # of each station while it was hidden; NaN if it never was
    answer: Callable[[], Answer]


def winners(contest: Contest) -> tuple[Candidate, Candidate]:
    """The model for the stations, and the one for all other places.

    Hidden stations cannot tell how far a reading should itself be believed, so the risk chooses
    the first. The second is the first in the list, until another clearly guesses them better.
    """
    found: list[Candidate] = []
    for rival in _RIVALS:
        found += filter(None, [rival(contest, found)])
    best = mapper = first = found[0]
    if len(found) == 1:
        return best, mapper
    values, has_outliers = contest.network.values[0], _has_outliers(contest, first)

    def gains(old: Candidate, new: Candidate) -> list[float]:
        return _gains(old.guesses() - values, new.guesses() - values)

    for other in found[1:]:
        # The risk trusts a noise level, which a rough field inflates. Hidden stations need none.
        if other.risk < best.risk and (has_outliers or gains(first, other)[0] > -_CLEAR / 2):
            best = other
    for other in found[1:]:
        # A few stations at a front decide the squared errors, so those have only a veto.
        absolute, squared = gains(mapper, other)
        if absolute > (_CLEAR / 2 if other is best else _CLEAR) and squared > -_CLEAR:
            mapper = other
    return mapper if math.isnan(best.risk) else best, mapper


def _has_outliers(contest: Contest, kriging: Candidate) -> bool:
    """Whether some stations surprise it far more than those of a Gaussian field would."""
    guesses, spreads = kriging.answer().field.left_out
    squares = ((guesses - contest.network.values) / np.where(spreads, spreads, 1)) ** 2
    return bool(np.mean(squares**2) > _KURTOSIS * np.mean(squares) ** 2)


def _gains(old: NDArray, new: NDArray) -> list[float]:
    """How far the absolute and the squared errors fall, in standard errors."""
    sizes = np.abs([old, new])[:, np.isfinite(old + new)]
    sizes /= sizes.max(initial=0) or 1
    falls = sizes[0] - sizes[1], sizes[0] ** 2 - sizes[1] ** 2
    return [fall.sum() / (np.linalg.norm(fall) or 1) for fall in falls]


def _kriging(contest: Contest, earlier: list[Candidate]) -> Candidate | None:
    network, noise = contest.network, contest.choice.noise
    if network.values.size < FEWEST_STATIONS:
        return None
    field = Smooth(network.places, network.values)
    guesses, spreads = field.left_out
    doubts = (field.noise / spreads) ** 2 if field.noise else 0 * spreads
    moves = doubts * (guesses - network.values)
    estimate = noise * math.sqrt(np.mean((moves / noise) ** 2) + 2 * (1 - doubts.mean()))
    answer = Answer(network.values + moves, field, None, field.noise)
    return Candidate("kriging", estimate, lambda: guesses[0], lambda: answer)


def _total_variation(contest: Contest, earlier: list[Candidate]) -> Candidate:
    network, _, choice, noise, how = contest

    def answer() -> Answer:
        values, result = smooth(network, choice, how)
        return Answer(values, Sharp(network.places, values), result, noise)

    guesses = partial(_from_the_rest, contest, choice.trials, False)
    return Candidate("tv", choice.risk, cache(guesses), cache(answer))


def _second_order(contest: Contest, earlier: list[Candidate]) -> Candidate | None:
    network, holdout, choice, noise, how = contest
    values, points = network.values[0], network.places.points
    if len(values) not in _TGV_STATIONS or not noise > 0 or not _has_outliers(contest, earlier[0]):
        return None
    # A small part of the globe is flat.
    graph = knn_graph(points[:, points.std(axis=0) >= 0.05 * points.std(axis=0).max()], 6)
    signs = random_signs(np.random.default_rng(0), (min(1000 // len(values) + 1, 4), len(values)))
    stein = Stein(values.astype(np.float64), noise, signs)

    def solve(signal: NDArray, setting: tuple[float, float], how: Solving) -> Result:
        strength, penalty = setting[0] * noise, tv.TGV(setting[1])
        return tv.denoise(
            graph, signal, strength, penalty=penalty, tol=how.tol, callback=how.callback
        )

    def trial(signal: NDArray, setting: tuple[float, float]) -> NDArray:
        with warnings.catch_warnings(action="ignore"):
            return solve(signal - values.mean(), setting, Solving(None, _TGV_TOL)).x + values.mean()

    def estimate(setting: tuple[float, float]) -> float:
        misfit, freedom = stein.misfit_and_freedom([trial(x, setting) for x, _ in stein.variants])
        freedom = max(freedom, 0)
        freedom += math.sqrt(2 * freedom / signs.size)  # so that a lucky probe wins nothing
        return noise * math.sqrt(misfit + 2 * freedom)

    least, best = math.nan, _TGV_SETTINGS[0]
    if not math.isnan(choice.risk):
        least = estimate(best)
        if least < _PROMISING * min(candidate.risk for candidate in earlier):
            least, best = min((least, best), *((estimate(s), s) for s in _TGV_SETTINGS[1:]))

    if least > _PROMISING * min(candidate.risk for candidate in earlier):
        return None

    def guesses() -> NDArray:
        folds = holdout.weights[: math.ceil(10 * _ENOUGH_HIDDEN / len(values)), 0] > 0
        trials = (trial(np.where(hidden, np.nan, values), best)[None] for hidden in folds)
        return _from_the_rest(contest, trials, True)

    def answer() -> Answer:
        result = solve(values - values.mean(), best, how)
        smoothed = result.x[None] + values.mean()
        return Answer(smoothed, Sharp(network.places, smoothed, sloped=True), result, noise)

    return Candidate("tgv", least, cache(guesses), cache(answer))


def _from_the_rest(contest: Contest, trials: Iterable[NDArray], sloped: bool) -> NDArray:
    """Guess the stations that each fold hid, from its answer at the others."""
    places = contest.network.places
    guesses = np.full(len(places.points), np.nan)
    for counts, values in zip(contest.holdout.weights[:, 0], trials, strict=False):
        if (hidden := counts > 0).any():
            field = Sharp(places.at(~hidden), values[:, ~hidden], sloped=sloped)
            guesses[hidden] = field.at(places.at(hidden)).values[0]
    return guesses


_RIVALS = _kriging, _total_variation, _second_order
