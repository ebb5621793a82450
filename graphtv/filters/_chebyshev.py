"""Any function of the Laplacian, as a Chebyshev series (Hammond et al., 2011)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv._base import checks
from graphtv.filters._series import Response, chebyshev_series, polynomials_of
from graphtv.filters._signal import Signal
from graphtv.graph import Graph, LaplacianKind


def spectral(
    graph: Graph,
    signal: ArrayLike,
    response: Response,
    *,
    laplacian: LaplacianKind = "combinatorial",
    order: int | None = None,
    tol: float = 1e-8,
) -> NDArray[np.floating]:
    """Scale each eigenvector of the Laplacian by ``response(eigenvalue)``, without finding any.

    Parameters
    ----------
    graph : Graph
    signal : array_like, shape (n_nodes,) or (n_nodes, channels)
        On a grid it may also have the grid's shape. It must have no gaps.
    response : callable
        Takes an array of eigenvalues of the Laplacian, and gives the gain at each.
    laplacian : {"combinatorial", "normalized", "random_walk"}
        See `Graph.laplacian`.
    order : int, optional
        The degree of the polynomial that stands in for `response`; each costs one sparse product.
        By default, the least that meets `tol`. A response with a jump needs one given.
    tol : float
        The error allowed in the gain, as a share of the largest gain.

    Returns
    -------
    ndarray
        The filtered signal, in its own shape.

    See Also
    --------
    FilterBank : Several responses at once.

    References
    ----------
    Hammond, Vandergheynst and Gribonval, "Wavelets on graphs via spectral graph theory", 2011.
    <https://doi.org/10.1016/j.acha.2010.04.005>

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.filters.spectral(gt.grid_graph(2), [0, 6], lambda value: 1 / (1 + value)).round(6)
    array([2., 4.])
    """
    given = Signal(graph, signal)
    polynomials = polynomials_of(graph, laplacian)
    series = chebyshev_series(response, polynomials.bound, order, tol)
    [total] = polynomials.apply([series], given.columns)
    return given.like_given(total)


def heat(
    graph: Graph,
    signal: ArrayLike,
    time: float,
    *,
    laplacian: LaplacianKind = "combinatorial",
    order: int | None = None,
) -> NDArray[np.floating]:
    """Let the signal diffuse: ``exp(-time * L) signal``, for the graph's Laplacian ``L``.

    Parameters
    ----------
    graph : Graph
    signal : array_like, shape (n_nodes,) or (n_nodes, channels)
        On a grid it may also have the grid's shape. It must have no gaps.
    time : float
        More is smoother. On a grid this is close to a Gaussian blur of variance ``2 * time``.
    laplacian : {"combinatorial", "normalized", "random_walk"}
        See `Graph.laplacian`.
    order : int, optional
        As in `spectral`. Only a very long time needs one, and a warning then names it.

    Returns
    -------
    ndarray
        The filtered signal, in its own shape.

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.filters.heat(gt.grid_graph(3), [0, 3, 0], 0.2).round(2)
    array([0.45, 2.1 , 0.45])
    """
    time = checks.check_positive(time, "time", allow_zero=True)
    return spectral(
        graph,
        signal,
        lambda values: np.exp(-time * values),
        laplacian=laplacian,
        order=order,
        tol=1e-10,
    )
