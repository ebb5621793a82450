"""Running the candidates, and weighing them by their errors on rehearsed gaps.

This is stacked regression (Breiman, 1996): the shares are never negative, and sum to 1.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv.sensors._models import CANDIDATES, Fill
from graphtv.sensors._network import Network
from graphtv.sensors._selection._rehearsals import Gap, stretch_length

_PRIOR = 30  # the errors that all kinds of gap together count for, in the shares of one kind
_RIDGE = 0.01  # spreads the shares over candidates that err alike


class Panel:
    """Every candidate's fill of one channel, as `fills`. The first is total variation's own.

    A long record is taken a stretch at a time, since its patterns change with the seasons.
    """

    def __init__(self, network: Network, smoothed: NDArray) -> None:
        n_times, length = len(network.times), stretch_length(network)
        self.fills = np.empty((1 + len(CANDIDATES), *smoothed.shape))
        edges = np.linspace(0, n_times, max(round(n_times / length), 1) + 1).astype(int)
        for start, stop in pairwise(edges):
            reporting.report("other candidates", start / n_times)
            rows = slice(max(start - length // 20, 0), stop + length // 20)
            if np.isnan(network.values[rows]).all():
                rows = slice(0, n_times)
            self._learnt: dict[str, Fill] = {}
            fills = self.fill(network.at(rows), smoothed[rows])
            self.fills[:, start:stop] = fills[:, start - rows.start : stop - rows.start]

    def fill(self, network: Network, smoothed: NDArray) -> NDArray[np.float64]:
        """Rows after the record are filled by what was learnt from its last stretch."""
        fills, gaps = {"tv": smoothed}, np.isnan(network.values)
        for name, (learn, starts) in CANDIDATES.items():
            start = np.nan_to_num(np.mean([fills[each] for each in starts], axis=0))
            start = np.where(gaps, start, network.values)
            if name not in self._learnt:
                self._learnt[name] = learn(network, start)
            fills[name] = self._learnt[name](network, start)
        return np.array(list(fills.values()))


def best_shares(errors: NDArray, kinds: NDArray) -> NDArray[np.float64]:
    """A row of shares for each kind of gap. `errors` has a row for each candidate.

    With no errors to go by, the first candidate takes all.
    """
    from scipy.optimize import nnls

    known = np.isfinite(errors).all(axis=0)
    errors, kinds, count = errors[:, known], kinds[known], len(errors)
    shares = np.eye(1, count).repeat(len(Gap), axis=0)
    if not errors.any():
        return shares
    # Between least squares and least absolute errors, so that a few wild hours do not decide.
    errors = errors / np.abs(errors).max()
    sizes = np.abs(errors).mean(axis=0)
    errors = errors / np.sqrt(sizes + sizes.mean())

    def moments(chosen: NDArray) -> NDArray:
        """Their scale is that of the number of errors."""
        products = errors[:, chosen] @ errors[:, chosen].T
        return products * np.count_nonzero(chosen) / (products.diagonal().min() + 1e-12)

    pooled = _PRIOR * moments(kinds >= 0) / len(kinds)
    for kind in Gap:
        like = kinds == kind
        if kind == Gap.TRAILING and not like.any():
            like = kinds == Gap.BLACKOUT
        system = moments(like) + pooled
        system /= system.diagonal().min() + 1e-12
        system += np.diag(_RIDGE + 1e-9 * system.diagonal())
        # The least of w · system w on the simplex is a multiple of this problem's solution.
        factor = np.vstack([np.linalg.cholesky(system).T, np.ones(count)])
        found = nnls(factor, np.eye(count + 1)[-1])[0]
        shares[kind] = found / found.sum()
    return shares
