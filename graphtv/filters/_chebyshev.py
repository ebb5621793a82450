"""Any function of the Laplacian, as a Chebyshev series (Hammond et al., 2011)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv import _checks
from graphtv._errors import ConvergenceWarning, warn
from graphtv.filters._signal import Signal
from graphtv.graph import Graph
from graphtv.operators import chebyshev_sums

Response = Callable[[NDArray[np.float64]], ArrayLike]

_SAMPLES = 2**14  # so many that a narrow band is not missed
_HIGHEST_ORDER = 4000


def spectral(
    graph: Graph,
    signal: ArrayLike,
    response: Response,
    *,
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
        Takes an array of eigenvalues of ``graph.laplacian()``, and gives the gain at each.
    order : int, optional
        The degree of the polynomial that stands in for `response`; each costs one sparse product.
        By default, the least that meets `tol`. A response with a jump needs one given.
    tol : float
        The error allowed in the gain, as a share of the largest gain.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.filters.spectral(gt.grid_graph(2), [0, 6], lambda value: 1 / (1 + value)).round(6)
    array([2., 4.])
    """
    from scipy.sparse import eye_array

    given = Signal(graph, signal)
    if not callable(response):
        raise TypeError(f"response is {response!r}; pass a function of an array of eigenvalues")
    order = None if order is None else _checks.check_integer(order, "order")
    tol = _checks.check_positive(tol, "tol")
    matrix = graph.laplacian()
    # No eigenvalue exceeds the largest sum of the degrees at the ends of an edge.
    radius = matrix.diagonal()[graph.edges].sum(axis=1).max(initial=0) / 2
    coefficients = _coefficients(response, radius, order, tol)

    centered = matrix / (radius or 1) - eye_array(graph.n_nodes)
    [total] = chebyshev_sums(centered, given.columns, [coefficients])
    return given.like_given(total)


def heat(graph: Graph, signal: ArrayLike, time: float) -> NDArray[np.floating]:
    """Let the signal diffuse: ``exp(-time * L) signal``, for the graph's Laplacian ``L``.

    Parameters
    ----------
    graph : Graph
    signal : array_like, shape (n_nodes,) or (n_nodes, channels)
        On a grid it may also have the grid's shape. It must have no gaps.
    time : float
        More is smoother. On a grid this is close to a Gaussian blur of variance ``2 * time``.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import graphtv as gt
    >>> gt.filters.heat(gt.grid_graph(3), [0, 3, 0], 0.2).round(2)
    array([0.45, 2.1 , 0.45])
    """
    time = _checks.check_positive(time, "time", allow_zero=True)
    return spectral(graph, signal, lambda values: np.exp(-time * values), tol=1e-10)


def _coefficients(response: Response, radius: float, order: int | None, tol: float) -> NDArray:
    """The Chebyshev series of `response` between 0 and twice the radius."""
    from scipy.fft import dct

    # These points include 0, where a response that falls very steeply would otherwise hide.
    count = max(_SAMPLES, 2 * (order or 0))
    values = radius * (1 + np.cos(np.linspace(0, np.pi, count + 1)))
    gains = _checks.as_real_array(response(values), "response").astype(np.float64)
    if gains.shape not in ((), values.shape):
        raise ValueError(f"response gave shape {gains.shape}; return one gain for each eigenvalue")
    gains = np.broadcast_to(gains, values.shape)
    for bad in np.flatnonzero(~np.isfinite(gains))[:1]:
        raise ValueError(f"response is {gains[bad]} at {values[bad]:.3g}; return finite gains")
    series = dct(gains, type=1) / count
    series[[0, -1]] /= 2
    if order is None:
        largest = np.abs(gains).max()
        sizes = np.abs(series) * (np.abs(series) > 1e-15 * largest)  # less their rounding
        errors = np.cumsum(sizes[::-1])[::-1]
        order = int(np.count_nonzero(errors[1:] > tol * largest))
        if order > _HIGHEST_ORDER:
            order = _HIGHEST_ORDER
            warn(
                f"the response is too sharp for a polynomial of order {order}; soften it, or "
                "choose an order with filters.spectral",
                ConvergenceWarning,
            )
    return series[: order + 1]
