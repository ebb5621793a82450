"""Denoising and filling a sensor network."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from graphtv import _checks, _progress, tv
from graphtv._result import Result
from graphtv.sensors._baseline import baseline
from graphtv.sensors._choose import Fixed, choose
from graphtv.sensors._dynamics import corrections
from graphtv.sensors._inputs import Inputs
from graphtv.sensors._space import Metric
from graphtv.sensors._spikes import find_spikes

Setting = float | Literal["auto"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """The cleaned readings, and how they were found. `fit` returns one.

    Attributes
    ----------
    values : DataFrame, Series or ndarray
        The answer, in the kind, shape and order of the readings.
    distrusted : DataFrame, Series or ndarray of bool
        The readings that ``robust=True`` set aside.
    strength, huber, balance : float
        The settings given, or the ones chosen.
    patterns : bool
        Whether station levels and shared patterns were taken out before smoothing.
    fronts : bool
        Whether a first solve found fronts, and the edges across them were weakened.
    dynamics : bool
        Whether the gaps were then corrected by a regression of each station on its neighbours,
        earlier and later. They never are if `balance` is given.
    held_out_error : float
        The RMS error of these settings on readings hidden from them, whose own noise it includes.
        NaN if there were too few to hide any.
    gap : float
        The relative duality gap of the final solve.
    converged : bool
        Whether `gap` reached `tol`.
    """

    values: Any
    distrusted: Any
    strength: float
    huber: float
    balance: float
    patterns: bool
    fronts: bool
    dynamics: bool
    held_out_error: float
    gap: float
    converged: bool

    def __repr__(self) -> str:
        return (
            f"<Fit: values of shape {self.values.shape}, strength {self.strength:.3g}, "
            f"Huber width {self.huber:.3g}, balance {self.balance:.3g}, "
            f"{np.count_nonzero(self.distrusted):,} distrusted, "
            f"held-out error {self.held_out_error:.3g}, gap {self.gap:.2g}>"
        )


def fit(
    readings: Any,
    stations: Any,
    *,
    fill_only: bool = False,
    robust: bool = False,
    times: Any = None,
    metric: Metric | None = None,
    strength: Setting = "auto",
    huber: Setting = "auto",
    balance: Setting = "auto",
    tol: float = 1e-3,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    rng: int | np.random.Generator | None = 0,
) -> Fit:
    """Denoise or fill a network's readings, and say what was chosen and how well it predicts.

    Each station's level and the patterns that stations share are taken out, if that helps. The
    rest is smoothed by `DCTV` on the product of time and a graph of neighbouring stations. Gaps
    are then corrected by how each station follows its neighbours in time, if that helps too.

    Settings left at "auto" are those that best predict readings hidden like the real gaps. To
    denoise, they are then refined by Stein's estimate of the error in the readings themselves.

    Parameters
    ----------
    readings : DataFrame, Series or array_like
        One row a time and one column a station, or a snapshot with one value a station. NaN is
        missing, and a station may have no readings at all.
    stations : DataFrame, array_like or Graph
        A table indexed by station id, with columns latitude and longitude or x and y; or one row
        of coordinates a station; or a graph of your own, matched by its labels if it has any.
    fill_only : bool
        Keep every reading as it is, and choose the settings for the gaps alone.
    robust : bool
        Treat as missing the spikes that neither nearby times nor nearby stations support.
    times : array_like, optional
        A number, a date or a duration for each row. By default the DataFrame's index, or even
        steps.
    metric : {"euclidean", "haversine"}, optional
        "haversine" reads an array of coordinates as (latitude, longitude) in degrees, and a
        column x as the longitude. It is the default for columns named latitude and longitude.
    strength, huber : float or "auto"
        As in `graphtv.denoise` and `DCTV`, in the readings' units.
    balance : float or "auto"
        The share of the weight that goes to space: 0 smooths in time only, and 1 in space only.
    tol : float
        The relative duality gap at which the final solve stops.
    callback : callable, optional
        Receives each `Result` of the final solve, whose ``x`` is a flat array of departures from
        the shared patterns. Returning True stops the solver.
    progress : bool
        Show a progress bar on standard error.
    rng : int or numpy.random.Generator
        Seeds the choice of hidden readings.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import numpy as np
    >>> import graphtv as gt
    >>> readings = np.random.default_rng(0).normal(20, 0.1, (50, 6))
    >>> readings[30, 2] = 35
    >>> fit = gt.sensors.fit(readings, np.arange(6), robust=True)
    >>> np.argwhere(fit.distrusted).tolist(), round(fit.values[30, 2])
    ([[30, 2]], 20)
    """
    fill_only = _checks.check_flag(fill_only, "fill_only")
    tol = _checks.check_positive(tol, "tol", allow_zero=True)
    fixed = Fixed(_given(strength, "strength"), _given(huber, "huber"), _given(balance, "balance"))
    if (fixed.balance or 0) > 1:
        raise ValueError(f"balance is {balance}; pass a number from 0 (time) to 1 (space)")
    inputs = Inputs(readings, stations, times, metric)
    given = network = inputs.network
    distrusted = np.zeros(given.values.shape, bool)

    with _progress.display(progress):
        if _checks.check_flag(robust, "robust"):
            distrusted = find_spikes(given)
            network = given.without(distrusted)
        with _progress.stage("Choosing the settings"):
            choice = choose(network, fixed, fill_only, np.random.default_rng(rng))
        settings, patterns, error, fronts, dynamics = choice
        with _progress.stage("Finding shared patterns"):
            values = baseline(network, patterns)
        graph = network.graph(settings.balance)
        residuals = (network.values - values).astype(inputs.dtype).ravel()
        solve = partial(tv.denoise, signal=residuals, tol=tol)
        if fronts is not None:
            with _progress.stage("Finding fronts"):
                pilot = solve(graph, strength=fronts.first.strength, penalty=fronts.first.penalty())
            graph = fronts.weaken(graph, pilot.x)
        penalty = settings.penalty()
        result = solve(graph, strength=settings.strength, penalty=penalty, callback=callback)
        values = values + result.x.reshape(values.shape)
        if dynamics:
            with _progress.stage("Learning how stations follow each other"):
                values += corrections(network, values)
    # Total variation never overshoots, but regressions can: a concentration could turn negative.
    values = values.clip(np.nanmin(network.values), np.nanmax(network.values))
    if fill_only or not settings.strength:
        kept = given.values if fill_only else network.values
        values = np.where(np.isnan(kept), values, kept)
    assert result.gap is not None
    return Fit(
        values=inputs.like_readings(values.astype(inputs.dtype)),
        distrusted=inputs.like_readings(distrusted),
        patterns=patterns,
        fronts=fronts is not None,
        dynamics=dynamics,
        held_out_error=error,
        gap=result.gap,
        converged=result.converged,
        **settings._asdict(),
    )


def denoise(
    readings: Any,
    stations: Any,
    *,
    robust: bool = False,
    times: Any = None,
    metric: Metric | None = None,
    strength: Setting = "auto",
    huber: Setting = "auto",
    balance: Setting = "auto",
    tol: float = 1e-3,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    rng: int | np.random.Generator | None = 0,
) -> Any:
    """Denoise a network's readings, and fill their gaps.

    Parameters
    ----------
    readings : DataFrame, Series or array_like
        One row a time and one column a station, or one value a station. NaN is missing.
    stations : DataFrame, array_like or Graph
        Indexed by station id, with columns latitude and longitude, or x and y.
    robust : bool
        Replace the spikes that neither nearby times nor nearby stations support.
    times, metric, strength, huber, balance, tol, callback, progress, rng
        As in `fit`, which also says what was chosen.

    Returns
    -------
    DataFrame, Series or ndarray
        The same kind as `readings`, with the same labels in the same order.

    Examples
    --------
    >>> import numpy as np
    >>> import graphtv as gt
    >>> rng = np.random.default_rng(0)
    >>> places = rng.random((1000, 2))
    >>> front = 1.0 * (places[:, 0] > 0.5)
    >>> clean = gt.sensors.denoise(front + rng.normal(0, 0.2, 1000), places)
    >>> bool(np.std(clean - front) < 0.1)
    True
    """
    return fit(**locals(), fill_only=False).values


def fill(
    readings: Any,
    stations: Any,
    *,
    robust: bool = False,
    times: Any = None,
    metric: Metric | None = None,
    strength: Setting = "auto",
    huber: Setting = "auto",
    balance: Setting = "auto",
    tol: float = 1e-3,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    rng: int | np.random.Generator | None = 0,
) -> Any:
    """Fill the gaps in a network's readings, and keep every reading as it is.

    Parameters
    ----------
    readings : DataFrame, Series or array_like
        One row a time and one column a station, or one value a station. NaN is missing.
    stations : DataFrame, array_like or Graph
        Indexed by station id, with columns latitude and longitude, or x and y.
    robust : bool
        Keep spikes from spreading into the gaps. The spikes themselves stay.
    times, metric, strength, huber, balance, tol, callback, progress, rng
        As in `fit`, which also says what was chosen.

    Returns
    -------
    DataFrame, Series or ndarray
        The same kind as `readings`, with the same labels in the same order.

    Examples
    --------
    >>> import pandas as pd
    >>> import graphtv as gt
    >>> stations = pd.DataFrame({"x": [0, 1, 2], "y": [0, 0, 0]}, index=["a", "b", "c"])
    >>> readings = pd.Series({"a": 10, "b": None, "c": 10})
    >>> gt.sensors.fill(readings, stations).to_dict()
    {'a': 10.0, 'b': 10.0, 'c': 10.0}
    """
    return fit(**locals(), fill_only=True).values


def _given(setting: Setting, name: str) -> float | None:
    if isinstance(setting, str):
        _checks.check_choice(setting, name, ["auto"])
        return None
    return _checks.check_positive(setting, name, allow_zero=True)
