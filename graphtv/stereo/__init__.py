"""Depth from a rectified pair of images. The constants were fitted on Teddy and Tsukuba."""

from graphtv.stereo._disparity import DEFAULT_COSTS, Options, disparity, solve

__all__ = ["disparity"]
