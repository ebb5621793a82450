"""A view beside its disparities, in colour."""

from typing import TYPE_CHECKING

import numpy as np

from graphtv.plot._figure import side_by_side

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def view_and_disparities(view: np.ndarray, disparities: np.ndarray) -> "Figure":
    """Unknown disparities are left blank."""
    pixels = np.atleast_3d(view).astype(float)
    pixels = pixels if pixels.shape[2] == 3 else pixels.mean(axis=2, keepdims=True).repeat(3, 2)
    pixels = (pixels - pixels.min()) / (np.ptp(pixels) or 1)
    figure = side_by_side([pixels, disparities], cmap="turbo", interpolation="nearest")
    left, right = figure.axes
    left.set_title("Left view")
    right.set_title("Disparity")
    figure.colorbar(right.images[0], ax=right, label="pixels", shrink=0.8)
    return figure
