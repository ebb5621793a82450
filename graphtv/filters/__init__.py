"""Linear filters on a graph: fast and predictable, but they blur the edges that `denoise` keeps."""

from graphtv.filters._averaging import laplacian, taubin
from graphtv.filters._chebyshev import heat, spectral
from graphtv.filters._tikhonov import tikhonov

__all__ = ["heat", "laplacian", "spectral", "taubin", "tikhonov"]
