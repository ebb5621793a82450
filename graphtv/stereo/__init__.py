"""Depth from a rectified pair of images."""

from graphtv.stereo._disparity import disparity

__all__ = ["disparity"]
