"""How each station follows the stations around it, learnt from the record and used in its gaps.

Edges and shared patterns tie readings at one time. A plume or a cold front reaches one station an
hour after another, which takes a regression with lags: a sparse vector autoregression.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv.sensors._models._seasons import slow_part
from graphtv.sensors._network import Network

_SPAN = 3  # steps in one regression
_PEERS, _HOPS = 16, 4
_FEWEST_STEPS, _MOST_STEPS = 40, 3000  # to learn from
_RIDGE = 2.0  # on the coefficients of a peer, times the square of its rank
_CALM = 0.5  # of the usual unrest: calmer times than this count for little more
_SURPRISE = 4.0  # the mean squared error, in variances, at which an equation counts for half
_ANCHOR = 0.01  # the weight of the first fill, which decides where no equation does
_DAMPING = 0.8
_SEASON, _MARGIN = 1500, 300  # steps; fitted on the months that AQI-36 does not score
_DENSE_STATIONS = 200
_TOL, _MAX_ITER = 1e-2, 30


class Dynamics:
    """As a candidate, it corrects the fill that it starts from."""

    def __init__(self, network: Network, start: NDArray) -> None:
        """It keeps nothing: the regressions are learnt from the rows that are filled."""

    def __call__(self, network: Network, start: NDArray) -> NDArray[np.float64]:
        return start + corrections(network, start)


def corrections(network: Network, first: NDArray) -> NDArray[np.float64]:
    """What to add to a first fill so that its gaps obey the dynamics. It is 0 at the readings."""
    gaps = np.isnan(network.values)
    changes = np.zeros(gaps.shape)
    known = np.flatnonzero((~gaps).sum(axis=0) >= _FEWEST_STEPS // 2)
    # A coefficient holds for one length of step, so only evenly spaced spans have an equation.
    is_usual = np.abs(np.diff(network.times) - 1) < 0.25
    is_even = is_usual[1:] & is_usual[:-1]
    if is_even.sum() < _FEWEST_STEPS or not gaps[:, known].any():
        return changes
    filled = np.nan_to_num(np.where(gaps, first, network.values)).astype(np.float64)
    series = (filled - slow_part(network, filled)).T[known]
    series -= series.mean(axis=1, keepdims=True)
    steps = np.diff(series)
    unrest = (steps[:, 1:] ** 2 + steps[:, :-1] ** 2).mean(axis=0) / 2
    unit = np.sqrt(unrest[is_even].mean())
    if not unit:
        return changes
    series = (series / unit).astype(np.float32)
    # Errors grow with the unrest, and a few stormy hours would otherwise decide everything.
    weights = is_even / (unrest / unit**2 + _CALM)
    weights = (weights / weights[is_even].mean()).astype(np.float32)
    peers, gaps = _peers(network, known, series), gaps.T[known]
    moves = _DAMPING * _solve(_learn(series, weights, peers), series, weights, gaps)
    # A better fill teaches better regressions.
    moves += _DAMPING * _by_season(series + moves, weights, peers, gaps)
    changes[:, known] = unit * moves.T
    return changes


def _by_season(series: NDArray, weights: NDArray, peers: list[NDArray], gaps: NDArray) -> NDArray:
    """The changes in the gaps, by regressions for each season: winds turn over the year."""
    changes, count = np.zeros_like(series), max(round(series.shape[1] / _SEASON), 1)
    for start, stop in pairwise(np.linspace(0, series.shape[1], count + 1).astype(int)):
        low, high = max(start - _MARGIN, 0), stop + _MARGIN
        part, counts, free = series[:, low:high], weights[low : high - _SPAN + 1], gaps[:, low:high]
        if np.count_nonzero(counts) >= _FEWEST_STEPS and free.any():
            moves = _solve(_learn(part, counts, peers), part, counts, free)
            changes[:, start:stop] = moves[:, start - low : stop - low]
    return changes


def _spans(series: NDArray) -> NDArray:
    """One column a span, which holds every station at its first step, then at its second, ..."""
    count = series.shape[1] - _SPAN + 1
    return np.vstack([series[:, lag : lag + count] for lag in range(_SPAN)])


def _peers(network: Network, known: NDArray, series: NDArray) -> list[NDArray]:
    """Each station itself, and then those a few edges away whose readings are most like its own."""
    nearest, sample = network.nearest(), series[:, :: series.shape[1] // 500 + 1]
    rows = np.full(len(nearest), -1)
    rows[known] = np.arange(len(known))
    neighbors, peers = [set(row) - {-1} for row in nearest.tolist()], []
    for row, station in enumerate(known.tolist()):
        hops = {station: 0}
        for hop in range(1, _HOPS + 1):
            if len(hops) < 2 * _PEERS:
                hops = dict.fromkeys(set().union(*(neighbors[s] for s in hops)), hop) | hops
        found, distances = np.array([(rows[s], hops[s]) for s in sorted(hops) if rows[s] >= 0]).T
        unlike = np.abs(sample[found] - sample[row]).mean(axis=1) * distances**0.25
        peers.append(found[np.lexsort((distances, unlike))[: _PEERS + 1]])
    return peers


def _learn(series: NDArray, weights: NDArray, peers: list[NDArray]) -> Any:
    """A matrix that takes spans to errors of variance 1: two rows a station.

    One predicts its last step and the other its first, from the span's other steps and from some
    peers at the same step. Those are the peers before it in an order, so that no prediction is
    circular; the second row reverses that order.
    """
    from scipy import sparse

    count, taken = len(series), np.flatnonzero(weights)
    taken = taken[:: len(taken) // _MOST_STEPS + 1]
    spans = _spans(series).take(taken, axis=1) * np.sqrt(weights[taken])
    order = np.random.default_rng(0).permutation(count)
    entries, columns = [], []
    for station, group in enumerate(peers):
        lags, ranks = np.divmod(np.arange(_SPAN * len(group)), len(group))
        rows = lags * count + group[ranks]
        block = spans[rows].astype(np.float64)
        moments = block @ block.T + np.diag(_RIDGE * (ranks + 0.5) ** 2)
        for lag, sign in (_SPAN - 1, 1), (0, -1):
            used = (lags != lag) | (sign * order[group[ranks]] <= sign * order[station])
            target = ((lags == lag) & (ranks == 0))[used]
            # A row of the inverse holds both the regression and the size of its error.
            row = np.linalg.solve(moments[np.ix_(used, used)], 1.0 * target)
            entries.append(row * np.sqrt(len(taken) / row[target]))
            columns.append(rows[used])
    starts = np.cumsum([0, *map(len, entries)])
    parts = np.concatenate(entries, dtype=np.float32), np.concatenate(columns), starts
    return sparse.csr_array(parts, shape=(2 * count, _SPAN * count))


def _solve(equations: Any, series: NDArray, weights: NDArray, gaps: NDArray) -> NDArray:
    """The changes in the gaps that leave the least squared error."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.sparse.linalg import LinearOperator, cg

    if len(series) <= _DENSE_STATIONS:
        equations = equations.toarray()
    errors = equations @ _spans(series)
    # While a station goes its own way, its equations must not drag its peers along.
    weights = weights / (1 + gaussian_filter1d(weights * errors**2, 2) / _SURPRISE)
    changes, free = np.zeros(series.shape, np.float32), np.flatnonzero(gaps)

    def gathered(spans: NDArray) -> NDArray:
        total = np.zeros_like(changes)
        for lag, part in enumerate(np.vsplit(spans, _SPAN)):
            total[:, lag : lag + part.shape[1]] += part
        return total.take(free)

    def curvature(moves: NDArray) -> NDArray:
        changes.put(free, moves)
        return gathered(equations.T @ (weights * (equations @ _spans(changes)))) + _ANCHOR * moves

    diagonal = gathered((equations**2).T @ weights) + _ANCHOR
    matrix, scaling = (
        LinearOperator((len(free), len(free)), apply, dtype=np.float32)
        for apply in (curvature, lambda rhs: rhs / diagonal)
    )
    rhs = -gathered(equations.T @ (weights * errors))
    changes.put(free, cg(matrix, rhs, rtol=_TOL, maxiter=_MAX_ITER, M=scaling)[0])
    return changes
