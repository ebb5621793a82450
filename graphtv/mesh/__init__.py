"""Denoising meshes and point clouds, and measuring the result."""

from graphtv.mesh._compare import Comparison, compare
from graphtv.mesh._denoise import denoise, fit
from graphtv.mesh._noise import Noise
from graphtv.mesh._report import Report

__all__ = ["Comparison", "Noise", "Report", "compare", "denoise", "fit"]
