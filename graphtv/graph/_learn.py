"""Learning a graph on which given signals are smooth.

The log-degree model chooses a weight ``w >= 0`` for each candidate pair of nodes, to minimise

    sum_ij (c_ij w_ij + w_ij² / 2) - sum_i log(d_i),

where ``d_i`` is the sum of the weights at node ``i``, and the cost ``c = theta * z`` is a multiple
of the pair's mean squared difference. The logarithm keeps every node attached. At the optimum,
``w_ij = max(0, u_i + u_j - c_ij)`` with ``u = 1 / d``, and these multipliers minimise the dual

    sum_ij max(0, u_i + u_j - c_ij)² / 2 - sum_i log(u_i).

It is convex and differentiable, and has only one variable a node, so Newton's method solves it. A
larger ``theta`` leaves fewer edges, and a search finds the one that leaves the wanted number.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv._base.checks import as_real_array, check_finite, check_positive
from graphtv._data import row_labels
from graphtv.graph._graph import Graph
from graphtv.graph._knn import in_unit_cube

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CANDIDATES = 3  # for each node, as a multiple of the wanted degree
_GROUP = 1024  # the most nodes of which every pair is compared
_TREES = 5  # different ways to split a larger set into such groups
_ENOUGH = 30  # shared samples, from which a pair's mean squared difference is taken as it is
_STEEPEST = 1e3  # the search for theta ends here, since pairs with equal z never part
_COSTLY = 10.0  # costs above this, and above this many times their median, grow logarithmically


def learn_graph(signals: ArrayLike, degree: float = 10) -> Graph:
    """Learn a graph on which the signals are smooth, for nodes that have no positions.

    The weights ``w >= 0`` minimise ``sum(theta * z * w + w² / 2) - sum(log(d))``. Here ``z`` is
    the mean squared difference of two nodes over the samples that both have, ``d`` is the sum of
    the weights at a node, and ``theta`` is chosen to give the wanted mean degree. Only each node's
    ``3 * degree`` nearest others are candidates, so time and memory grow about linearly. Beyond
    1,024 nodes they are found by an approximate search. A ``z`` of over ten times the candidates'
    median may be compressed, so that an outlier keeps a usable weight.

    Parameters
    ----------
    signals : array_like or DataFrame, shape (n_nodes, samples) or (n_nodes,)
        One row a node, with NaN where a reading is missing. The units do not matter, but rows are
        compared as they are: standardise them first to join nodes that only vary alike.
    degree : float
        The wanted mean number of neighbours. With ``degree >= n_nodes - 1`` every pair is joined.

    Returns
    -------
    Graph
        Its largest weight is 1, and its `labels` are the index of a DataFrame. Two nodes that share
        no sample are never joined, so a node without readings has no edges.

    References
    ----------
    V. Kalofolias and N. Perraudin, "Large scale graph learning from smooth signals", 2019.

    Examples
    --------
    >>> import numpy as np
    >>> from graphtv.graph import learn_graph
    >>> walks = np.random.default_rng(0).normal(size=(5, 200)).cumsum(axis=0)
    >>> learn_graph(walks, degree=1.6).edges.tolist()
    [[0, 1], [1, 2], [2, 3], [3, 4]]
    """
    values = as_real_array(signals, "signals")
    if values.ndim not in (1, 2):
        raise ValueError(f"signals has shape {values.shape}; pass one row a node, (n, samples)")
    check_finite(values, "signals", allow_nan=True)
    degree = check_positive(degree, "degree")
    values = values[:, None] if values.ndim == 1 else values
    observed = ~np.isnan(values)
    live = np.flatnonzero(observed.any(axis=1))
    edges, weights = np.empty((0, 2), int), np.empty(0)
    if len(live) > 1:
        edges, z = _candidates(values[live], observed[live], degree)
        weights = _weigh(edges, z, degree) if len(edges) else weights
    kept = weights > 0
    return Graph(
        live[edges[kept]],
        weights[kept] / weights.max(initial=0),
        n_nodes=len(values),
        labels=row_labels(signals),
    )


def _candidates(values: NDArray, observed: NDArray, degree: float) -> tuple[NDArray, NDArray]:
    """The pairs in which one node is among the other's nearest, and their ``z``."""
    n = len(values)
    k = min(int(np.ceil(_CANDIDATES * degree)), n - 1)
    # Taking out each sample's mean changes no difference, and keeps their digits.
    x = in_unit_cube(np.where(observed, values, np.float64(0)))
    x -= x.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
    x *= observed
    counts = observed.sum(axis=1)
    spreads = np.einsum("ij,ij->i", x, x) / counts
    spreads = np.maximum(spreads, spreads.mean())
    enough = min(_ENOUGH, np.median(counts) / 2)

    rng, size = np.random.default_rng(0), max(_GROUP, 4 * k)
    nearest, z = np.zeros((n, k), np.int64), np.full((n, k), np.inf)
    for _ in range(_TREES if n > size else 1):
        for group in _groups(x, np.arange(n), size, rng):
            block = _mean_squares(x[group], observed[group], spreads[group], enough)
            _thin_ties(block, degree)
            # The nearest so far compete with this group, and none may be listed twice.
            places = np.searchsorted(group, nearest[group]).clip(max=len(group) - 1)
            block = np.hstack([block, np.where(group[places] == nearest[group], np.inf, z[group])])
            others = np.hstack([np.tile(group, (len(group), 1)), nearest[group]])
            best = np.argpartition(block, k)[:, :k]
            nearest[group] = np.take_along_axis(others, best, axis=1)
            z[group] = np.take_along_axis(block, best, axis=1)

    found = np.isfinite(z)
    first, second = np.nonzero(found)[0], nearest[found]
    keys = np.minimum(first, second) * n + np.maximum(first, second)
    keys, index = np.unique(keys, return_index=True)
    return np.column_stack(np.divmod(keys, n)), z[found][index]


def _groups(x: NDArray, nodes: NDArray, size: int, rng: np.random.Generator) -> Iterator[NDArray]:
    """The leaves of a random projection tree: sorted groups of at most `size` similar nodes."""
    if len(nodes) <= size:
        yield np.sort(nodes)
        return
    one, other = x[rng.choice(nodes, 2, replace=False)]
    order = np.argsort(x[nodes] @ (one - other), kind="stable")
    for half in np.array_split(nodes[order], 2):
        yield from _groups(x, half, size, rng)


def _mean_squares(x: NDArray, observed: NDArray, spreads: NDArray, enough: float) -> NDArray:
    """``z`` for every pair of rows, which hold 0 in their gaps; infinite if they share no sample.

    A pair with fewer than `enough` shared samples is topped up with the squared difference of two
    unrelated nodes, the sum of their `spreads`, so that a chance agreement cannot make it near.
    """
    if observed.all():
        shared, squares = np.array(x.shape[1]), np.einsum("ij,ij->i", x, x)[:, None]
    else:
        mask = observed.astype(np.float64)
        shared, squares = mask @ mask.T, x**2 @ mask.T
    squares = squares + squares.T
    sums = squares - 2 * (x @ x.T)
    sums[sums < 1e-13 * squares] = 0  # equal rows, but for rounding
    if np.any(shared < enough):
        sums += np.maximum(enough - shared, 0) * np.add.outer(spreads, spreads)
    return np.where(shared > 0, sums / np.maximum(shared, enough), np.inf)


def _thin_ties(z: NDArray, degree: float) -> None:
    """Rule out self-loops, and leave each of many equal rows about `degree` of the others.

    No ``theta`` removes an edge that costs nothing, so such rows would use up all the edges.
    """
    np.fill_diagonal(z, 0)
    tied = z == 0
    if tied.sum(axis=1).max() > degree + 1:
        ranks = tied.cumsum(axis=1)
        crowded = tied & (ranks[:, -1:] > degree + 1)
        z[crowded & (np.abs(ranks - ranks.diagonal()[:, None]) > max(degree / 2, 1))] = np.inf
    np.fill_diagonal(z, np.inf)


def _weigh(edges: NDArray, z: NDArray, degree: float) -> NDArray:
    """The model's weights, at the ``theta`` that leaves about the wanted number of edges."""
    from scipy.sparse import csr_array

    nodes, ends = np.unique(edges.ravel(), return_inverse=True)
    incidence = csr_array((np.ones(len(ends)), ends, np.arange(0, len(ends) + 1, 2)))
    wanted = min(degree * len(nodes) / 2, len(z))
    z = z / (np.median(z[z > 0]) if z.any() else 1)
    low, high, theta = 0.0, np.inf, degree**-0.5
    u = np.full(len(nodes), theta)
    for _ in range(20):
        # Costs of many magnitudes would slow Newton's method, and round tiny weights to nothing.
        bend = _COSTLY * max(theta, 1)
        costs = np.minimum(theta * z, bend * (1 + np.log(np.maximum(theta * z / bend, 1))))
        u = _solve_dual(incidence, costs, u)
        weights = np.maximum(incidence @ u - costs, 0)
        count = np.count_nonzero(weights)
        low, high = (theta, high) if count >= wanted else (low, theta)
        # Any small theta keeps all the candidates, but only a large one tells them apart.
        is_near = wanted < len(z) and abs(count - wanted) < 0.01 * wanted
        if is_near or (count >= wanted and high < 1.02 * low) or low > _STEEPEST:
            break
        theta = 3 * low if high == np.inf else np.sqrt(low * high) or high / 3
    return weights


def _solve_dual(incidence: "csr_array", costs: NDArray, u: NDArray) -> NDArray:
    """Newton's method from `u`. Each row of `incidence` has a 1 at both ends of a pair."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import cg

    def dual(u: NDArray) -> float:
        return np.sum(np.maximum(incidence @ u - costs, 0) ** 2) / 2 - np.log(u).sum()

    for _ in range(200):
        weights = incidence @ u - costs
        active = incidence[weights > 0]
        degrees = active.T @ weights[weights > 0]
        if np.abs(degrees * u - 1).max() < 1e-4:
            break
        # The logarithm's curvature is 1 / u². Raising it to d / u avoids steps past zero.
        hessian = active.T @ active + diags_array(np.maximum(degrees, 1 / u) / u)
        jacobi = diags_array(1 / hessian.diagonal())
        step = cg(hessian, 1 / u - degrees, rtol=1e-2, maxiter=50, M=jacobi)[0]
        before = dual(u)
        while (u + step).min() <= 0 or dual(u + step) > before:
            step /= 2
        u = u + step
    return u
