"""Denoising meshes and point clouds, and measuring the result."""

from graphtv.mesh._compare import Comparison, compare
from graphtv.mesh._denoise import denoise

__all__ = ["Comparison", "compare", "denoise"]
