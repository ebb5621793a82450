"""Regions on any graph, by cut pursuit (Landrieu and Obozinski, 2017).

Each round *splits* every open region: a minimum cut assigns its nodes to one of two values, the
values move to fit their nodes, and the connected parts become regions. Then neighbours *merge*
where that pays. To the paper's two moves this adds a third, which *shifts* boundaries: nodes near
one choose, by another minimum cut, between the regions on its two sides.

No move raises the objective. The problem is NP-hard, and the answer is only a local minimum.
"""

import numpy as np
from numpy.typing import NDArray

from graphtv._base import reporting
from graphtv._labeling._regions._links import Links
from graphtv._labeling._regions._merge import merged
from graphtv._labeling._regions._samples import Samples, sums
from graphtv.tv.engine import MinimumCuts

# The two values of a split are first guessed from readings that were averaged with their neighbours
# this many times. Averaging shows faint, wide parts; without it, small and distinct ones show.
# A region is closed once each guess has failed on it.
_AVERAGINGS = 8, 0
_CUTS = 2  # for one split
_POWER_STEPS = _MEANS_STEPS = 3
_BAND = 3  # the edges that a boundary may shift by, in one round
_LEAST_GAIN = 1e-4  # of the objective, for a round to count as progress
_MOST_ROUNDS = 60


class Pursuit:
    def __init__(self, samples: Samples, links: Links, cost: float, min_size: int) -> None:
        self._samples, self._links, self._cost, self._min_size = samples, links, cost, min_size
        self._rng = np.random.default_rng(0)

    def labels(self) -> NDArray:
        if not self._cost:
            return self._merged(np.arange(self._links.n_nodes))
        labels = self._links.connected(np.zeros(self._links.n_nodes, np.int8))
        failures, value = np.zeros(len(labels), np.int8), self._objective(labels)
        idle = 0
        for _ in range(_MOST_ROUNDS):
            before, last_value = labels, value
            labels = self._merged(self._split(labels, failures))
            value = self._objective(labels)
            shifted = self._merged(self._links.connected(self._shifted(labels)))
            if (shifted_value := self._objective(shifted)) < value:
                labels, value = shifted, shifted_value
            failures = _failures_after(before, labels, failures)
            reporting.report(f"{labels.max() + 1:,} regions")
            idle = idle + 1 if last_value - value <= _LEAST_GAIN * value else 0
            if idle == len(_AVERAGINGS):
                break
        return labels

    def _objective(self, labels: NDArray) -> float:
        return objective(self._samples, self._links, labels, self._cost)

    def _merged(self, labels: NDArray) -> NDArray:
        return merged(self._samples, self._links, labels, self._cost, self._min_size)

    def _split(self, labels: NDArray, failures: NDArray) -> NDArray:
        nodes = np.flatnonzero(failures < len(_AVERAGINGS))
        if not len(nodes):
            return labels
        samples, links = self._samples.at(nodes), self._links.inside(labels, nodes)
        parents = _renumbered(labels[nodes])
        count = int(parents.max()) + 1
        repeats = np.take(_AVERAGINGS, failures[nodes])
        guide = _clipped(samples, parents, count, repeats > 0) if samples.loss.kink else samples
        guide = _averaged(guide, links, repeats)
        sides = _two_means(guide, parents, count, self._rng)
        cuts, fitted = self._cuts(links, parents), guide._replace(loss=samples.loss)
        for _ in range(_CUTS):
            first, second = _values_of_sides(fitted, parents, sides, count)
            with np.errstate(invalid="ignore"):  # both may be impossible
                sides = cuts.choose(samples.misfits(second) - samples.misfits(first))
            fitted = samples
        parts = links.connected(sides)
        if self._min_size > 1:
            parts = merged(samples, links, parts, self._cost, self._min_size)
        boundaries = np.bincount(parents[links.first], links.weights * links.is_cut(parts), count)
        savings = np.bincount(parents, _misfits(samples, parents) - _misfits(samples, parts), count)
        is_split = (savings > self._cost * boundaries)[parents]
        labels = labels.copy()
        labels[nodes[is_split]] = labels.max() + 1 + parts[is_split]
        return _renumbered(labels)

    def _shifted(self, labels: NDArray) -> NDArray:
        """Labels that need not be connected. A node may take that of the nearest other region."""
        links, count = self._links, int(labels.max()) + 1
        rivals = _nearest_rivals(links, labels, self._rng)
        nodes = np.flatnonzero(rivals >= 0)
        if not len(nodes):
            return labels
        low, high = np.minimum(labels, rivals), np.maximum(labels, rivals)
        groups = np.where(rivals >= 0, low * count + high, -1)
        values, samples = self._samples.best_values(labels, count), self._samples.at(nodes)
        with np.errstate(invalid="ignore"):
            extra = samples.misfits(values[:, high[nodes]]) - samples.misfits(values[:, low[nodes]])
        # Links that leave a group are charged as if their far end stayed. A saving counts only if
        # it really stays, so that all groups can move at once.
        leaving = links.only(links.is_cut(groups))
        for near, far in leaving[1:3], leaving[2:0:-1]:
            counts = (labels[far] == labels[near]) | (rivals[far] < 0)
            pulls = 1.0 * (labels[far] == low[near]) - (labels[far] == high[near])
            extra += (
                self._cost * np.bincount(near, leaving.weights * pulls * counts, len(low))[nodes]
            )
        cuts = self._cuts(links.inside(groups, nodes), groups[nodes])
        labels = labels.copy()
        labels[nodes] = np.where(cuts.choose(extra), high[nodes], low[nodes])
        return labels

    def _cuts(self, links: Links, groups: NDArray) -> MinimumCuts:
        return MinimumCuts(np.column_stack(links[1:3]), self._cost * links.weights, groups)


def objective(samples: Samples, links: Links, labels: NDArray, cost: float) -> float:
    return float(_misfits(samples, labels).sum() + cost * links.weights[links.is_cut(labels)].sum())


def _misfits(samples: Samples, labels: NDArray) -> NDArray:
    return samples.misfits(samples.best_values(labels, labels.max() + 1).take(labels, 1))


def _renumbered(labels: NDArray) -> NDArray:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _failures_after(before: NDArray, after: NDArray, failures: NDArray) -> NDArray:
    """How many splits of each node's region have failed. One that changed much starts anew."""
    sizes, old_sizes = np.bincount(after), np.bincount(before)
    largest = np.zeros(len(sizes), np.intp)
    np.maximum.at(largest, after, old_sizes[before])
    source = np.zeros(len(sizes), np.intp)
    source[after] = np.arange(len(after))
    shared = np.bincount(after, before == before[source][after])
    is_same = shared > 0.9 * np.maximum(sizes, largest)
    return np.where(is_same, np.minimum(failures[source] + 1, len(_AVERAGINGS)), 0)[after]


def _clipped(samples: Samples, regions: NDArray, count: int, where: NDArray) -> Samples:
    """Within two median deviations of each region's median, so outliers cannot steer a split."""
    middles = samples.best_values(regions, count).take(regions, 1)
    deviations = samples._replace(values=np.abs(samples.values - middles))
    reach = np.where(where, 2 * deviations.best_values(regions, count).take(regions, 1), np.inf)
    return samples._replace(values=samples.values.clip(middles - reach, middles + reach))


def _averaged(samples: Samples, links: Links, repeats: NDArray) -> Samples:
    """Each reading as a weighted mean of those around it, with the squared loss."""
    if not repeats.any():
        return Samples(samples.values, samples.weights)
    matrix, degrees = links.matrix(), links.degrees().clip(1e-300)[:, None]
    rows = np.vstack([samples.weights * samples.values, samples.weights]).T.copy()
    for _ in range(repeats.max()):
        rows = rows / 4 + (matrix @ rows + matrix.T @ rows) * (0.75 / degrees)
    totals, weights = np.split(rows.T, [len(samples.values)])
    is_averaged = (repeats > 0) & (weights > 0)
    means = np.where(is_averaged, totals / weights.clip(1e-300), samples.values)
    return Samples(means, samples.weights)


def _two_means(samples: Samples, regions: NDArray, count: int, rng: np.random.Generator) -> NDArray:
    """Two clusters of values in each region, starting from the halves along its principal axis."""
    centred = samples.values - samples.best_values(regions, count).take(regions, 1)
    scores = rng.standard_normal(len(centred)) @ centred
    for _ in range(_POWER_STEPS * (len(centred) > 1)):
        axes = sums(regions, samples.weights * centred * scores, count)
        axes /= np.abs(axes).max(axis=0).clip(1e-300)
        scores = np.sum(centred * axes.take(regions, 1), axis=0)
    sides = scores > 0
    for _ in range(_MEANS_STEPS):
        first, second = _values_of_sides(samples, regions, sides, count)
        sides = np.sum((2 * samples.values - first - second) * (second - first), axis=0) > 0
    return sides


def _values_of_sides(samples: Samples, regions: NDArray, sides: NDArray, count: int) -> NDArray:
    """For each side, and at each node: the best value of that side of the node's region."""
    values = samples.best_values(regions + count * sides, 2 * count)
    return values.reshape(-1, 2, count).take(regions, 2).swapaxes(0, 1)


def _nearest_rivals(links: Links, labels: NDArray, rng: np.random.Generator) -> NDArray:
    """For each node near a boundary, the region across it; and -1 for the others."""
    rivals, cut = np.full(links.n_nodes, -1), links.only(links.is_cut(labels))
    near, far = np.append(cut.first, cut.second), np.append(cut.second, cut.first)
    # Where several regions are near, a random priority gives each its turn over the rounds.
    order = np.argsort(rng.permutation(labels.max() + 1)[labels[far]])
    rivals[near[order]] = labels[far[order]]
    for _ in range(_BAND - 1):
        front = links.only(links.is_cut(rivals >= 0))
        reached = np.where(rivals[front.first] < 0, front.first, front.second)
        rivals[reached] = rivals[front.first + front.second - reached]
    return rivals
