"""Denoising and filling the readings of sensor networks.

Unless they say otherwise, the fitted constants here were fitted on the Molene, Beijing, Irish and
Hangzhou records of the benchmarks, and those for faults, noise and maps on simulations.
"""

from graphtv._base import open_door
from graphtv.sensors._fit import denoise, fill, fit
from graphtv.sensors._inputs._containers import SideBySide
from graphtv.sensors._inputs._timeline import check_steps
from graphtv.sensors._options import KINDS
from graphtv.sensors._report import Fit

open_door(__name__)

__all__ = ["Fit", "denoise", "fill", "fit"]
