"""`classify`: a class for every node, from those of a few."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import warn
from graphtv._labeling._known import KnownClasses
from graphtv._labeling._partition import partition
from graphtv.graph import Graph, check_graph, component_means, components_of, edge_scale, reaches

# Fitted on simulated clusters, block models and citation networks, and on scikit-learn's tables.
_STRENGTH = 1.5
_SHARPENING_STEPS = 50  # by which the labels have settled, though the gap has not
_FAINTEST = 1e-10  # of the heaviest edge; a fainter one would be lost in rounding


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Classification:
    """The class of each node, and how clear it is.

    Attributes
    ----------
    labels : ndarray
        One of `classes` for each node. A node with no path to a known one has -1 if the classes are
        signed integers, NaN if they are floats, and otherwise None.
    scores : ndarray
        In the shape of `labels`, with a last axis for `classes`. A node's scores add up to 1, and
        its label has the largest: near 1 if it is clear, and near a half if it is doubtful. They
        are not calibrated probabilities. NaN where the label is unknown.
    classes : ndarray
        The distinct classes, sorted if they can be.
    """

    labels: NDArray[Any]
    scores: NDArray[np.float64]
    classes: NDArray[Any]

    def __repr__(self) -> str:
        unknown = int(np.isnan(self.scores[..., 0]).sum())
        return (
            f"<Classification: {self.labels.size:,} nodes in {len(self.classes):,} "
            f"class{'es' * (len(self.classes) != 1)}, {unknown:,} unknown>"
        )


def classify(graph: Graph, labels: Any) -> Classification:
    """Give every node a class, from the classes of a few.

    This is Poisson learning: each class has a potential ``u`` with ``L u = 0`` away from the known
    nodes, which are its sources and sinks, and with a mean of 0 over the degrees. The sources are
    as strong as makes ``u`` meet the known classes, so that many labels help as well as few.
    `partition` then shortens the boundaries between the classes, unless that would halve one.

    Parameters
    ----------
    graph : Graph
        Its edges should mostly join nodes of one class. Their directions are ignored, and a
        positive weight counts as at least 1e-10 of the largest.
    labels : array_like of shape (n_nodes,), pandas.Series or dict
        Classes of any hashable type, where -1, None or NaN is unknown. On a grid it may have the
        grid's shape. A Series or a dict is matched to ``graph.labels``, and may leave the unknown
        nodes out. On a graph without labels, a dict or a partial Series names nodes by number.
        Known nodes keep their classes.

    Returns
    -------
    Classification
        With `labels`, `scores` and `classes`. A component with no known node stays unknown, with a
        warning.

    See Also
    --------
    partition : From a cost for each node and class.

    References
    ----------
    Calder, Cook, Thorpe and Slepčev, "Poisson learning: graph based semi-supervised learning at
    very low label rates", 2020.

    Examples
    --------
    >>> import graphtv as gt
    >>> triangles = gt.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)])
    >>> gt.classify(triangles, {0: "oak", 5: "elm"}).labels
    array(['oak', 'oak', 'oak', 'elm', 'elm', 'elm'], dtype=object)
    """
    check_graph(graph)
    known = KnownClasses(graph, labels)
    codes = known.codes.copy()
    is_reached = reaches(graph, codes >= 0)
    if len(known.classes) == 1:
        warn(f"labels has the one class {known.classes[0]}; note that -1 means unknown")
    if lost := int((~is_reached).sum()):
        warn(
            f"{lost:,} of {graph.n_nodes:,} nodes have no path to a known class, and stay unknown; "
            "give a class to one node in each component"
        )
    scores = 1.0 * (codes[:, None] == np.arange(len(known.classes)))
    if (free := is_reached & (codes < 0)).any():
        codes[free], scores[free] = (x[free] for x in _infer(graph, scores, free))
    scores[~is_reached] = np.nan
    return Classification(
        labels=known.named(codes), scores=scores.reshape(*known.shape, -1), classes=known.classes
    )


def _infer(graph: Graph, indicators: NDArray, free: NDArray) -> tuple[NDArray, NDArray]:
    """The codes and the scores, which hold at the `free` nodes."""
    from graphtv.operators import in_local_order

    order, places, _ = in_local_order(graph.laplacian())
    scales = edge_scale(graph)
    weights = np.square(scales / scales.max()).clip(_FAINTEST) * (scales > 0)
    local = Graph(places[graph.edges], weights, n_nodes=graph.n_nodes)
    deficits = _deficits(_potentials(local, indicators[order], free[order]), free[order])
    codes, odds = _sharpened(local, deficits, free[order]), np.exp(-3 * deficits)
    scores = odds / odds.sum(axis=1, keepdims=True).clip(1)
    scores[np.arange(len(codes)), codes] += 1
    return codes[places], scores[places] / 2


def _potentials(graph: Graph, indicators: NDArray, free: NDArray) -> NDArray:
    """A column for each class. It is minus infinity where a node cannot have that class."""
    from graphtv.operators import solve_columns

    matrix, components = graph.laplacian(), components_of(graph)
    degrees, rows, is_known = matrix.diagonal(), matrix[free], indicators.sum(axis=1) > 0
    shares = component_means(graph, indicators.T, is_known).T[components]
    # The last column is the time that a random walk takes to reach a known node.
    u = np.column_stack([indicators - shares, np.zeros(len(free))]) * is_known[:, None]
    b = -(rows @ u)
    b[:, -1] = degrees[free]
    u[free] = solve_columns(rows[:, free], b, tol=1e-5)
    # Alone, each harmonic column is nearly a constant, set by the best-connected known nodes.
    means = component_means(graph, u.T, degrees).T
    drifts = means[:, :-1] / np.where(means[:, -1:], means[:, -1:], 1)
    potentials = u[:, :-1] - u[:, -1:] * drifts[components]
    # Few labels give faint potentials, and the class with the most would take all; so each is
    # measured against its share of them. Once half the nodes are known, the shares are believed.
    belief = min(2 * is_known.sum() / (is_known | free).sum(), 1)
    weights = np.where(shares > 0, shares, 1) ** (belief - 1)
    is_possible = np.where(is_known[:, None], indicators, shares) > 0
    return np.where(is_possible, (shares + potentials) * weights, -np.inf)


def _deficits(potentials: NDArray, free: NDArray) -> NDArray:
    """How far each class is behind a node's best, in units of the usual runner-up."""
    deficits = potentials.max(axis=1, keepdims=True, initial=-1e300) - potentials
    margins = np.sort(deficits[free], axis=1)[:, 1:2]
    margins = margins[np.isfinite(margins) & (margins > 0)]
    return deficits / (np.median(margins) if len(margins) else 1)


def _sharpened(graph: Graph, deficits: NDArray, free: NDArray) -> NDArray:
    plain = deficits.argmin(axis=1)
    # A node's costs grow with its edges, so that hubs and leaves are swayed alike.
    loads = np.bincount(graph.edges.ravel(), edge_scale(graph).repeat(2), graph.n_nodes)
    # At the ceiling, no neighbours could pay for a class: it is ruled out.
    costs = (loads[:, None] * np.sqrt(deficits).clip(0, 3 * _STRENGTH)).astype(np.float32)
    sharp = partition(
        graph,
        costs,
        _STRENGTH,
        tol=0.02,
        callback=lambda now: now.n_iter >= _SHARPENING_STEPS,
    ).labels
    sharp = np.where(np.isfinite(deficits[np.arange(len(sharp)), sharp]), sharp, plain)
    before, after = (np.bincount(x[free], minlength=deficits.shape[1]) for x in (plain, sharp))
    return sharp if (2 * after >= before).all() else plain
