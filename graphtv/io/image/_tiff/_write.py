"""Writing TIFF, in the source's layout if the source was a TIFF."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np
import tifffile

from graphtv.io.image._exif import ORIENTATION
from graphtv.io.image._image_file import ImageFile
from graphtv.io.image._tiff._gdal import tags_for
from graphtv.io.image._tiff._layout import COLOR_SAMPLES, Layout

_PHOTOMETRICS = {"gray": "minisblack", "RGB": "rgb", "CMYK": "separated"}


def check(image: ImageFile) -> None:
    """A TIFF holds any pixels."""


def write(file: BinaryIO, image: ImageFile) -> list[str]:
    layout: Layout = image.native or _plain_layout(image)
    if layout.white_is_zero:
        image = replace(image, pixels=~image.pixels)
    options = {"software": False, "iccprofile": image.icc_profile, **layout.options}
    photometric = _PHOTOMETRICS[layout.color]
    if layout.white_is_zero:
        photometric = "miniswhite"
    if "colormap" in options:
        photometric = "palette"
    if layout.samples_per_pixel > 1:
        extras = ["unspecified"] * (layout.samples_per_pixel - COLOR_SAMPLES[layout.color])
        if image.alpha is not None:
            extras[-1] = "assocalpha" if image.premultiplied else "unassalpha"
        options.update(extrasamples=extras, planarconfig="separate" if layout.planar else "contig")
    tags = list(layout.tags)
    if image.orientation != 1:
        tags.append((ORIENTATION, "H", 1, image.orientation, False))
    stored = _as_stored(image.samples(), layout)
    tifffile.imwrite(file, stored, photometric=photometric, extratags=tags, **options)
    return ["dropped the EXIF data"] if image.exif else []


def _plain_layout(image: ImageFile) -> Layout:
    shape = image.samples().shape
    has_channels = len(shape) > len(image.spatial_shape)
    return Layout(
        shape,
        channel_position=len(shape) - 1 if has_channels else None,
        samples_per_pixel=shape[-1] if has_channels else 1,
        color="gray" if image.color == "multichannel" else image.color,
        options={"resolution": image.dpi, "resolutionunit": "inch"} if image.dpi else {},
        tags=tags_for(image, shape[-1] if has_channels else 1),
    )


def _as_stored(samples: np.ndarray, layout: Layout) -> np.ndarray:
    if layout.channel_position is None:
        return samples.reshape(layout.shape)
    shape = list(layout.shape)
    shape.append(shape.pop(layout.channel_position))
    return np.moveaxis(samples.reshape(shape), -1, layout.channel_position)
