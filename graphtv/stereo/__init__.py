"""Depth from a rectified pair of images."""

from graphtv.stereo._disparity import DEFAULT_COSTS, disparity, solve

__all__ = ["disparity"]
