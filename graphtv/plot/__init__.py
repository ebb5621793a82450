"""Drawings of a signal on a graph, a colouring and a convergence curve. They need Matplotlib."""

from graphtv.plot._convergence import convergence
from graphtv.plot._graph import coloring, signal

__all__ = ["coloring", "convergence", "signal"]
