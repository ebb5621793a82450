"""Convex functions and sets, with their proximity operators and projections.

They are the terms that the algorithms of `graphtv.splitting` minimise.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from graphtv.prox._balls import Ball, Box, MixedBall
from graphtv.prox._block_sum import BlockSum
from graphtv.prox._distances import Distance, GeneralizedHuber, Norm
from graphtv.prox._epigraph import Epigraph
from graphtv.prox._flats import HalfSpace, Hyperplane, Subspace
from graphtv.prox._fourier import FourierCoefficients, FourierPhase
from graphtv.prox._function import ConvexSet, Function
from graphtv.prox._losses import Huber, LogLoss, Power, Vapnik

__all__ = [
    "Ball",
    "BlockSum",
    "Box",
    "ConvexSet",
    "Distance",
    "Epigraph",
    "FourierCoefficients",
    "FourierPhase",
    "Function",
    "GeneralizedHuber",
    "HalfSpace",
    "Huber",
    "Hyperplane",
    "LogLoss",
    "MixedBall",
    "Norm",
    "Power",
    "Subspace",
    "Vapnik",
    "isotonic",
    "tv1d",
]


def __dir__() -> list[str]:
    return __all__


if TYPE_CHECKING:
    from graphtv.prox._isotonic import isotonic
    from graphtv.prox._tv1d import tv1d
else:

    def __getattr__(name: str) -> Any:
        if name not in ("isotonic", "tv1d"):  # which load Numba
            raise AttributeError(f"module 'graphtv.prox' has no attribute {name!r}")
        return getattr(import_module(f"graphtv.prox._{name}"), name)
