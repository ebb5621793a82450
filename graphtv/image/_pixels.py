"""From the user's image to floats with their channels last, and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv.graph.patches import as_channel_last


@dataclass(frozen=True)
class PixelFormat:
    """How the user holds an image."""

    dtype: np.dtype
    channel_axis: int | None

    def restore(self, values: NDArray) -> NDArray:
        """A new array in this format, from channel-last floats. Integers saturate."""
        if self.channel_axis is None:
            values = values[..., 0]
        else:
            values = np.moveaxis(values, -1, self.channel_axis)
        if self.dtype.kind == "b":
            return np.ascontiguousarray(values > 0.5)
        if self.dtype.kind == "f":
            largest = min(np.finfo(self.dtype).max, np.finfo(values.dtype).max)
            return values.clip(-largest, largest).astype(self.dtype, order="C", copy=False)
        limits = np.iinfo(self.dtype)
        top = values.dtype.type(limits.max)
        if int(top) > limits.max:  # rounded up, and would wrap around
            top = np.nextafter(top, values.dtype.type(0))
        whole = np.nan_to_num(np.rint(values), copy=False)
        return whole.clip(limits.min, top, out=whole).astype(self.dtype, order="C")


def read_pixels(
    image: ArrayLike, channel_axis: int | None, name: str = "image"
) -> tuple[NDArray[np.floating], PixelFormat]:
    """Check an image, and return it with shape (*pixels, channels), and the way back.

    Values keep their range, and masked ones become NaN. They are float32 where that holds them
    exactly, and otherwise float64. They may share the image's memory: copy them before writing.
    """
    dtype = getattr(image, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and dtype.itemsize <= 2:
        image = np.asanyarray(image).astype(np.float32)
    values = as_channel_last(image, channel_axis, name)
    if not isinstance(dtype, np.dtype):
        dtype = np.asarray(image).dtype
    return values, PixelFormat(dtype if dtype.kind in "biuf" else values.dtype, channel_axis)


def safe_to_square(values: NDArray[np.floating], name: str) -> NDArray[np.floating]:
    """The values, in a dtype in which their variances neither overflow nor vanish."""
    size = float(np.fmax.reduce(np.abs(values), axis=None, initial=0)) or 1.0
    if not 1e-140 < size < 1e140:
        raise ValueError(f"{name} has values of about {size:.0e}; scale it to be nearer to 1")
    return values if 1e-12 < size < 1e12 else values.astype(np.float64)
