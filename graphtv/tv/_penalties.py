"""The total variations of a signal on a graph."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from graphtv import _checks
from graphtv.graph import Graph
from graphtv.tv._balls import Balls

_OWNERS = {"all": "each", "out": "first"}


class Penalty(ABC):
    @abstractmethod
    def _balls(self, graph: Graph) -> Balls: ...


@dataclass(frozen=True, eq=False)
class _Smoothable(Penalty):
    huber: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        huber = _checks.check_positive(self.huber, "huber", allow_zero=True)
        object.__setattr__(self, "huber", huber)


@dataclass(frozen=True, eq=False)
class DCTV(_Smoothable):
    """Dual-constrained total variation (Couprie et al., 2013).

    The penalty is ``sup F·Dx - huber |F|² / 2`` over the flows ``F`` that satisfy
    ``|F on the edges at node i|_norm <= node_weights[i]`` at every node. It does not depend on
    the direction of the edges.

    Parameters
    ----------
    norm : {2, 1, numpy.inf}
        2 suits natural signals. Infinity gives the sharpest steps, along the graph's axes.
    node_weights : array_like, one a node, optional
        Non-negative; 1 by default. A small weight protects the detail around its node, and 0 cuts
        the node's edges. See `contrast_weights`.
    huber : float
        The width of a quadratic zone around zero, in the signal's units. Differences within it
        are smoothed rather than flattened, which avoids staircases on slopes.

    Examples
    --------
    >>> import graphtv as gt
    >>> path = gt.grid_graph((4,))
    >>> cut = gt.DCTV(node_weights=[1, 1, 1, 0])
    >>> gt.denoise(path, [0, 0, 6, 9], 100, penalty=cut, tol=1e-9).x.round(2)
    array([2., 2., 2., 9.])
    """

    norm: float = 2
    node_weights: ArrayLike | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.norm not in (1, 2, math.inf, "inf"):
            raise ValueError(f"norm is {self.norm!r}; choose from 1, 2 and numpy.inf")
        object.__setattr__(self, "norm", math.inf if self.norm == "inf" else self.norm)
        if self.node_weights is not None:
            weights = _checks.as_real_array(self.node_weights, "node_weights").astype(np.float64)
            _checks.check_non_negative(weights, "node_weights")
            weights.flags.writeable = False
            object.__setattr__(self, "node_weights", weights)

    def _balls(self, graph: Graph) -> Balls:
        if self.node_weights is None:
            return Balls(self.norm, "shared", None, self.huber)
        radii = np.asarray(self.node_weights)
        if radii.shape not in ((), (graph.n_nodes,), graph._signal_shape):
            raise ValueError(
                f"node_weights has shape {radii.shape}; pass one for each of {graph.n_nodes} nodes"
            )
        return Balls(self.norm, "shared", np.broadcast_to(radii.ravel(), graph.n_nodes), self.huber)


@dataclass(frozen=True, eq=False)
class IsotropicTV(_Smoothable):
    """The sum over nodes of the Euclidean norm of ``Dx`` on their edges.

    Parameters
    ----------
    neighbors : {"all", "out"}
        Every edge at the node, or only those that leave it. On a grid, "out" is the classic model
        of Rudin, Osher and Fatemi.
    huber : float
        The width of a quadratic zone around zero, in the signal's units: a norm ``t`` costs
        ``t² / (2 huber)`` within it, and ``t - huber / 2`` beyond.

    Examples
    --------
    >>> import graphtv as gt
    >>> pair = gt.grid_graph((2,))
    >>> gt.denoise(pair, [0, 5], 1, penalty=gt.IsotropicTV("out"), tol=1e-9).x.round(2)
    array([1., 4.])
    """

    neighbors: Literal["all", "out"] = "all"

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.check_choice(self.neighbors, "neighbors", _OWNERS)

    def _balls(self, graph: Graph) -> Balls:
        return Balls(2, _OWNERS[self.neighbors], None, self.huber)


@dataclass(frozen=True, eq=False)
class AnisotropicTV(_Smoothable):
    """The sum over edges of ``|Dx|``, also known as the graph fused lasso.

    Parameters
    ----------
    huber : float
        The width of a quadratic zone around zero, in the signal's units: a difference ``t`` costs
        ``t² / (2 huber)`` within it, and ``t - huber / 2`` beyond.

    Examples
    --------
    >>> import graphtv as gt
    >>> path = gt.grid_graph((3,))
    >>> gt.denoise(path, [0, 1, 9], 3, penalty=gt.AnisotropicTV(), tol=1e-9).x.round(2)
    array([2., 2., 6.])
    """

    def _balls(self, graph: Graph) -> Balls:
        return Balls(math.inf, "shared", None, self.huber)


@dataclass(frozen=True, eq=False)
class MaxTV(Penalty):
    """The sum over nodes of the largest ``|Dx|`` on their edges.

    Parameters
    ----------
    neighbors : {"all", "out"}
        Every edge at the node, or only those that leave it.

    Examples
    --------
    >>> import graphtv as gt
    >>> fork = gt.Graph([(0, 1), (0, 2)])
    >>> gt.denoise(fork, [0, 9, 2], 1, penalty=gt.MaxTV("out"), tol=1e-9).x.round(2)
    array([1., 8., 2.])
    """

    neighbors: Literal["all", "out"] = "all"

    def __post_init__(self) -> None:
        _checks.check_choice(self.neighbors, "neighbors", _OWNERS)

    def _balls(self, graph: Graph) -> Balls:
        return Balls(1, _OWNERS[self.neighbors], None, 0.0)
