"""From a network and its settings to the answer: patterns, total variation, then dynamics."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv import tv
from graphtv._base import Result, reporting
from graphtv.sensors._baseline import baseline
from graphtv.sensors._choose import Choice
from graphtv.sensors._dynamics import corrections
from graphtv.sensors._network import Network


class Solving(NamedTuple):
    dtype: Any
    tol: float
    callback: Callable[[Result], Any] | None = None


def smooth(network: Network, choice: Choice, how: Solving) -> tuple[NDArray[np.float64], Result]:
    settings, fronts = choice.settings, choice.fronts
    with reporting.stage("Finding shared patterns"):
        values = baseline(network, choice.patterns)
    graph = network.graph(settings.balance)
    signal = (network.values - values).astype(how.dtype).ravel()
    if fronts is not None:
        with reporting.stage("Finding fronts"):
            first = fronts.first
            pilot = tv.denoise(graph, signal, first.strength, penalty=first.penalty(), tol=how.tol)
        graph = fronts.weaken(graph, pilot.x)
    result = tv.denoise(
        graph,
        signal,
        settings.strength,
        penalty=settings.penalty(),
        tol=how.tol,
        callback=how.callback,
    )
    values = values + result.x.reshape(values.shape)
    if choice.dynamics:
        with reporting.stage("Learning how stations follow each other"):
            values += corrections(network, values)
    return values, result
