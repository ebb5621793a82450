"""Reading an array as an image from which patches can be cut."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphtv._base import checks, warn


def as_channel_last(image: ArrayLike, channel_axis: int | None, name: str = "image") -> NDArray:
    """Check an image, and return floats with a last axis of channels. They may share its memory."""
    if getattr(image, "mode", None) in ("P", "PA"):  # NumPy would give Pillow's palette indices
        raise ValueError(f'{name} has a palette; pass its convert("RGB") or convert("L")')
    values = checks.as_real_array(image, name)
    if values.ndim < 1 + (channel_axis is not None) or not values.size:
        raise ValueError(f"{name} has shape {values.shape}; pass an array with at least one pixel")
    checks.check_finite(values, name, allow_nan=True)
    if channel_axis is None:
        return values[..., None]
    axis = checks.check_integer(channel_axis, "channel_axis", minimum=-values.ndim)
    if axis >= values.ndim:
        raise ValueError(
            f"channel_axis is {axis} but {name} has {values.ndim} axes; "
            "pass the axis of the colours, or None for a grey image"
        )
    return np.moveaxis(values, axis, -1)


def warn_if_colours(shape: tuple[int, ...], channel_axis: int | None) -> None:
    """Warn if an image without a `channel_axis` has the shape of an RGB or RGBA picture."""
    if channel_axis is None and len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > 16:
        warn(
            f"image has shape {shape} and is taken as a volume; "
            "pass channel_axis=-1 if its last axis holds colours"
        )


def fill_from_nearest(values: NDArray) -> NDArray:
    """Give each NaN of a channel-last image the nearest value in its channel, or else 0."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    from scipy.ndimage import distance_transform_edt

    filled = np.nan_to_num(values)
    for plane, gaps in zip(np.moveaxis(filled, -1, 0), np.moveaxis(missing, -1, 0), strict=True):
        if gaps.any() and not gaps.all():
            nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)
            plane[...] = plane[tuple(nearest)]
    return filled


def all_indices(shape: ArrayLike) -> NDArray[np.int64]:
    """The index of each entry of an array, one a row, in C order."""
    return np.argwhere(np.ones(np.asarray(shape), bool))


def flat_strides(shape: ArrayLike) -> NDArray[np.int64]:
    """How far a step along each axis moves in the flattened array."""
    return np.append(np.cumprod(np.asarray(shape)[:0:-1])[::-1], 1).astype(np.int64)
