"""Undoing a blur."""

import logging
from typing import Literal

from numpy.typing import ArrayLike, NDArray

from graphtv._base import Callback, checks, reporting
from graphtv.graph.patches import fill_from_nearest
from graphtv.image._inputs._labelled import Labelled
from graphtv.image._inputs._pixels import read_pixels
from graphtv.image._inputs._psf import FORMS, is_named_psf, named_psf
from graphtv.image._noise import Kind
from graphtv.image._restore._blind import find_blur
from graphtv.image._restore._restoration import (
    DEBLURRING_TOL,
    DEFAULT_METHOD,
    check_settings,
    restore_views,
)
from graphtv.image._restore._views import read_view


def deblur(
    image: ArrayLike,
    psf: ArrayLike | str,
    *,
    method: Literal["nonlocal", "local"] = DEFAULT_METHOD,
    strength: float | Literal["auto"] = "auto",
    sigma: float | None = None,
    noise: Kind = "auto",
    channel_axis: int | None = None,
    tol: float = DEBLURRING_TOL,
    callback: Callback = None,
    progress: bool = False,
) -> NDArray:
    r"""Remove a blur, and the noise, from an image or a volume.

    Nothing is assumed about what lies beyond the borders: it is estimated along with the rest, so
    they do not ring. Pixels that were clipped at white count as at least that bright.

    Unless a `method` is named, photon counts that show spots on a dark ground get the Poisson loss
    instead, and are never negative. They take no patches, and are mirrored at the borders.

    Parameters
    ----------
    image : array_like
        Of any dimension, dtype and range. NaN is missing, and is filled.
    psf : array_like or str
        The blur, with an axis for each axis of pixels and its centre at ``psf.shape // 2``, as for
        ``scipy.ndimage.convolve``. It is scaled to sum to 1. A camera's offset under it is
        removed, and one that is centred on its corner is shifted, each with a warning.

        "auto" estimates a Gaussian, disc or straight-line blur along the last two axes, and returns
        a sharp image as it is. The logger "graphtv" reports what was found, at the level INFO, in a
        form that you can pass here: "gaussian:SIGMA", "disk:RADIUS" or "motion:LENGTH,DEGREES".
    method : {"nonlocal", "local"}
        "local" is DCTV on the grid. "nonlocal" goes on from there to isotropic TV on the graph of
        similar patches.
    strength : float or "auto"
        More is smoother; in the pixels' units. "auto" follows the noise, the blur and the detail.
    sigma : float, optional
        The noise's standard deviation, in the pixels' units. By default it is estimated. Raise it
        if the result rings, as it will where `psf` is only roughly right.
    noise : {"auto", "white", "correlated", "poisson", "speckle", "rician"}
        As in `denoise`. Pixels count for less where their noise is stronger.
    channel_axis : int, optional
        The axis of colours or other channels, if there is one.
    tol, callback, progress
        As in `graphtv.restore`, for the last solve. The picture settles long before its bound
        does, hence the loose default. The callback's images have channels last.

    Returns
    -------
    ndarray or xarray.DataArray
        With the shape and dtype of `image`. Peaks may rise, but not beyond its scale: 0, the ends
        at which it was clipped, or the 1 of a picture from 0 to 1.

    See Also
    --------
    fuse : For several views of one scene.
    graphtv.restore : For any operator, on any graph.

    Notes
    -----
    For an image $f$, a blur $h$, a strength $\lambda$ and the penalty $R$ of the `method`, it
    solves

    $$\min_x \; R(D x) + \frac{1}{2 \lambda} \|h \ast x - f\|^2.$$

    On the patch graph of more than 5,000 pixels there is usually no duality gap, and `tol` applies
    to a residual.

    References
    ----------
    Couprie, Grady, Najman, Pesquet and Talbot, "Dual constrained TV-based regularization on
    graphs", 2013. <https://doi.org/10.1137/120895068>

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import uniform_filter
    >>> import graphtv as gt
    >>> square = np.pad(np.full((12, 12), 200.0), 10)
    >>> sharp = gt.image.deblur(uniform_filter(square, 5), np.ones((5, 5)), method="local")
    >>> bool(np.abs(sharp - square).mean() < 1)
    True
    """
    if psf is None:
        raise ValueError("psf is None; pass the blur as an array, such as numpy.ones((5, 5))")
    held = Labelled(image, channel_axis)
    if isinstance(psf, str):
        values, pixel_format = read_pixels(held.pixels, held.channel_axis)
        if psf == "auto":
            psf = find_blur(values)
            logging.getLogger("graphtv").info("the estimated blur is %s", psf)
            if psf == "none":
                checks.check_choice(method, "method", ("nonlocal", "local"))
                check_settings(strength, tol, callback)
                return held.like(pixel_format.restore(fill_from_nearest(values)))
        elif not is_named_psf(psf):
            raise ValueError(f'psf is {psf!r}; pass an array, "auto", or {FORMS}')
        psf = named_psf(psf, values.shape[:-1])
    view = read_view(held.pixels, held.transposed(psf), sigma, held.channel_axis, noise=noise)
    with reporting.display(progress):
        return held.like(restore_views([view], method, strength, tol, callback).image)
