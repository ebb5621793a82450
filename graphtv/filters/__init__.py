"""Linear filters on a graph, its Fourier basis, and wavelets.

They are fast and predictable, but blur the edges that `denoise` keeps.
"""

from graphtv._base import open_door
from graphtv.filters._averaging import laplacian, taubin
from graphtv.filters._bank import FilterBank, wavelets
from graphtv.filters._chebyshev import heat, spectral
from graphtv.filters._fourier import fourier_basis
from graphtv.filters._tikhonov import tikhonov

open_door(__name__)

__all__ = [
    "FilterBank",
    "fourier_basis",
    "heat",
    "laplacian",
    "spectral",
    "taubin",
    "tikhonov",
    "wavelets",
]
