"""Two slips in a measured blur that would ruin the picture without a word."""

import numpy as np
from numpy.typing import NDArray

from graphtv._base import warn

_LEAST_SIDE = 7  # a smaller array has no room for a margin
_SIGNIFICANT = 0.02  # of the blur's sum


def mended_psf(psf: NDArray) -> NDArray:
    """Centred, and without the offset of the camera that saw it."""
    axes = [axis for axis, length in enumerate(psf.shape) if length > 3]
    shifted = np.fft.fftshift(psf, axes)
    is_at_corner = psf.flat[0] == psf.max() > 2 * psf[tuple(np.array(psf.shape) // 2)]
    # A one-sided smear starts at a corner too, but does not wrap around.
    wraps = all(psf.take(-1, axis).sum() > psf.take(1, axis).sum() / 3 for axis in axes)
    if axes and is_at_corner and wraps and np.median(psf) < psf.max() / 2:
        warn("psf is centred on its corner, as for an FFT; it was shifted to psf.shape // 2")
        psf = shifted
    return _without_offset(psf)


def _without_offset(psf: NDArray) -> NDArray:
    """An offset is as high at the rim as further in, where the tail of a true blur still falls."""
    from scipy.ndimage import binary_dilation, label

    places = np.indices(psf.shape)
    depths = [
        np.minimum(at, n - 1 - at)
        for at, n in zip(places, psf.shape, strict=True)
        if n >= _LEAST_SIDE
    ]
    if not depths:
        return psf
    depth = np.min(depths, axis=0)
    rim, inside = psf[depth == 0], psf[depth == 1]
    offset = np.median(rim)
    noise = 1.5 * np.median(np.abs(rim - offset))
    is_level = np.median(inside) - offset < 0.05 * offset + noise / 2 and noise < offset / 3
    if not is_level or offset * psf.size < _SIGNIFICANT * psf.sum() or psf.max() < 1.5 * offset:
        return psf
    warn(f"psf lies on an offset of {offset:.3g}, as from a camera; that was taken away")
    blobs = label(psf > offset + 2 * noise)[0]
    near = binary_dilation(blobs == blobs.flat[psf.argmax()])
    return np.where(near, psf - offset, 0)
