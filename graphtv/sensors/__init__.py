"""Denoising and filling the readings of sensor networks.

The fitted constants here were fitted on the Molene and Beijing records of benchmarks/sensors.py.
"""

from graphtv._doors import open_door
from graphtv.sensors._fit import Fit, denoise, fill, fit

open_door(__name__)

__all__ = ["Fit", "denoise", "fill", "fit"]
