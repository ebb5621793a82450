"""Denoising an image on its grid."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from graphtv._result import Result
from graphtv.graph import grid_graph
from graphtv.tv._denoise import denoise


def solve(
    image: NDArray, strength: float | Literal["auto"], channel_axis: int | None
) -> tuple[NDArray, Result]:
    stack = image[..., None] if channel_axis is None else np.moveaxis(image, channel_axis, -1)
    result = denoise(grid_graph(stack.shape[:-1]), stack, strength)
    x = result.x[..., 0] if channel_axis is None else np.moveaxis(result.x, -1, channel_axis)
    if image.dtype.kind in "iu":
        x = np.rint(x).clip(np.iinfo(image.dtype).min, np.iinfo(image.dtype).max)
    return x.astype(image.dtype), result
