"""Choosing the strength that minimises an estimate of the error."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from graphtv._base import reporting
from graphtv.graph import Graph
from graphtv.tv._model._balls import Balls
from graphtv.tv._model._readings import Readings
from graphtv.tv._tuning._noise import estimate_noise
from graphtv.tv._tuning._risks import HeldOutRisk, Risk, SteinRisk
from graphtv.tv._tuning._smoother import move_per_strength, tv_smoother
from graphtv.tv._tuning._stand_in import pieces, share_strength, stand_in
from graphtv.tv._tuning._survey import survey

_MOST_DOUBLINGS = 12


def choose_strength(
    graph: Graph,
    readings: Readings,
    balls: Balls,
    rng: np.random.Generator,
    noise: float | None = None,
) -> float:
    """The best strength for the readings' own noise, or for white noise of a given level."""
    with reporting.stage("Choosing the strength"):
        sample = None
        if noise is None:
            graph, readings, balls = stand_in(graph, readings, balls)
            sample = pieces(graph, readings) if readings.loss.is_squared else None
        move = move_per_strength(graph, balls)
        is_gaussian = sample is not None and survey(*sample, np.random.default_rng(0)).is_gaussian
        if sample and is_gaussian and share_strength(graph, sample[0], balls):
            graph, readings = sample
        risk = risk_for(graph, readings, rng, noise, is_gaussian=is_gaussian) if move else None
        if risk is None:
            return 0.0
        smoother = tv_smoother(graph, balls)
        return least(lambda s: risk(smoother, s), first_guess(readings, risk.deviation) / move)


def risk_for(
    graph: Graph,
    readings: Readings,
    rng: np.random.Generator,
    noise: float | None = None,
    *,
    is_gaussian: bool = False,
) -> Risk | None:
    """The estimate of the error that suits the readings; None if they have no noise.

    They are surveyed, unless a sample has shown that their noise `is_gaussian`.
    """
    rounding = np.finfo(readings.values.dtype).eps * np.abs(readings.value_range).max()
    if noise is None:
        if not is_gaussian:
            found = survey(graph, readings, np.random.default_rng(0))
            if not readings.loss.is_squared or not found.is_gaussian:
                is_noisy = found.deviation > rounding
                return HeldOutRisk(graph, readings, found, rng) if is_noisy else None
        noise = estimate_noise(graph, readings, rng)
    is_noisy = noise > rounding * math.sqrt(readings.typical_confidence)
    return SteinRisk(readings, noise, rng) if is_noisy else None


def first_guess(readings: Readings, deviation: float) -> float:
    """A fair strength for a penalty that pulls on a lone node with a force of 1."""
    guess = 1.5 * deviation * readings.typical_confidence * math.sqrt(len(readings.values))
    if readings.loss.has_origin:
        level = np.average(readings.values, weights=readings.weights)
        return guess / (float(readings.loss.variance(level)) or deviation)
    return 2 * guess / deviation if readings.loss.kink else guess


def least(risk: Callable[[float], float], guess: float) -> float:
    """The strength of least risk: downhill by doublings, then by a half step and a parabola."""
    at = cache(lambda doublings: risk(guess * 2.0**doublings))
    best = 0.0
    direction = 1 if at(1.0) < at(0.0) else -1
    while abs(best) < _MOST_DOUBLINGS and at(best + direction) < at(best) - 1e-4:
        best += direction
    best = min(best, best - 0.5, key=at)  # the risk rises faster below its minimum than above
    left, middle, right = at(best - 0.5), at(best), at(best + 0.5)
    curvature = left - 2 * middle + right
    offset = (left - right) / (2 * curvature) if curvature > 0 else 0.0
    return guess * 2.0 ** (best + 0.5 * min(max(offset, -1.0), 1.0))
