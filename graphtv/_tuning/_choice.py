"""Which estimate of the error suits a signal's noise."""

import math
from typing import Any

import numpy as np

from graphtv._tuning._held_out import HeldOut
from graphtv._tuning._noise import estimate_noise
from graphtv._tuning._risk import Readings, Risk
from graphtv._tuning._stein import Stein, random_signs
from graphtv._tuning._survey import survey
from graphtv._tuning._thinning import Thinning, unit_of_events
from graphtv.graph import Graph

_PROBE_ENTRIES, _MOST_PROBES = 8000, 8


def gaussian_noise(graph: Graph, readings: Readings, rng: np.random.Generator) -> float | None:
    """Its level at a confidence of 1; or None, if the loss or the readings suggest other noise."""
    if readings.loss.is_squared and survey(graph, readings, np.random.default_rng(0)).is_gaussian:
        return estimate_noise(graph, readings, rng)
    return None


def risk_for(
    graph: Graph,
    readings: Readings,
    noise: float | None,
    rng: np.random.Generator,
    importance: Any = 1.0,
) -> Risk | None:
    """`noise` is as from `gaussian_noise`. There is no risk to weigh if the readings have none."""
    values, weights, typical = readings.values, readings.weights, readings.typical_confidence
    rounding = np.finfo(values.dtype).eps * float(np.abs(values).max())
    if noise is not None:
        if (deviation := noise / math.sqrt(typical)) <= rounding:
            return None
        n_probes = min(-(-_PROBE_ENTRIES // np.count_nonzero(weights)), _MOST_PROBES)
        signs = random_signs(rng, (n_probes, *values.shape), np.int8)
        return Stein(values, deviation, signs, weights / typical, importance)
    if readings.loss.has_origin and np.ptp(values) and (unit := unit_of_events(readings)):
        return Thinning(readings, unit, rng, importance)
    found = survey(graph, readings, np.random.default_rng(0))
    return HeldOut(graph, readings, found, rng, importance) if found.deviation > rounding else None
