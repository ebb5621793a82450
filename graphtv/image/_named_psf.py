"""Common blurs, from a few words such as ``gaussian:1.5``."""

import math

import numpy as np
from numpy.typing import NDArray

FORMS = "gaussian:SIGMA, box:WIDTH, disk:RADIUS or motion:LENGTH,DEGREES"
_SAMPLES = 16  # a pixel, along each axis


def is_named_psf(text: str) -> bool:
    return text.partition(":")[0].lower() in ("gaussian", "box", "disk", "motion")


def named_psf(text: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The blur over the last two axes of an image of this shape; sizes are in pixels."""
    name, _, rest = text.lower().partition(":")
    try:
        size, *angle = map(float, rest.split(","))
    except ValueError:
        size, angle = math.nan, []
    if not (size > 0 and len(angle) <= (name == "motion") and np.isfinite(angle).all()):
        raise ValueError(f"psf is {text!r}; pass {FORMS}, with a size above 0")
    reach = {"gaussian": 4 * size, "box": size / 2 - 0.5, "disk": size, "motion": size / 2}[name]
    if len(shape) < 2 or reach > max(shape[-2:]):
        raise ValueError(f"psf {text} does not fit an image of shape {shape}; pass a smaller one")
    offsets = np.arange(-math.ceil(reach), math.ceil(reach) + 1)
    if name == "disk":
        psf = (size + 0.5 - np.hypot(offsets[:, None], offsets)).clip(0, 1)
    elif name == "motion":
        psf = _streak(size, math.radians(angle[0] if angle else 0), offsets)
    else:
        box = (size / 2 + 0.5 - np.abs(offsets)).clip(0, 1)
        profile = box if name == "box" else np.exp(-0.5 * (offsets / max(size, 0.01)) ** 2)
        psf = np.outer(profile, profile)
    return psf.reshape((1,) * (len(shape) - 2) + psf.shape) / psf.sum()


def _streak(length: float, angle: float, offsets: NDArray) -> NDArray:
    """The time spent in each pixel by a point that moves at `angle`, anticlockwise from east."""
    count = math.ceil(length) * _SAMPLES
    path = ((np.arange(count) + 0.5) / count - 0.5) * length
    edges = np.append(offsets, offsets[-1] + 1) - 0.5
    return np.histogram2d(-path * math.sin(angle), path * math.cos(angle), [edges, edges])[0]
