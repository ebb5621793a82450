"""Denoising and filling the readings of sensor networks."""

from graphtv.sensors._fit import Fit, denoise, fill, fit

__all__ = ["Fit", "denoise", "fill", "fit"]
