"""Denoising and restoring images and volumes."""

from graphtv.image._denoise import denoise

__all__ = ["denoise"]
