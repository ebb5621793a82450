"""JPEG, through Pillow."""

import struct
import warnings
from typing import BinaryIO

import numpy as np
from PIL import Image, JpegImagePlugin

from graphtv._base import FileFormatError
from graphtv.io.image import _exif
from graphtv.io.image._image_file import Color, ImageFile, check_picture, check_size, valid_dpi

_QUALITY = 95
_MAX_SIDE = 65500
_MAX_EXIF_BYTES = 65533 - len(_exif.PREFIX)
_MAX_PROFILE_BYTES = 255 * 65519
_MAX_DPI = 65535
_MODES: dict[Color, str] = {"gray": "L", "RGB": "RGB", "CMYK": "CMYK"}
_COLORS = {mode: color for color, mode in _MODES.items()}
_CARRIED_SEGMENTS = {
    "APP1": (0xFFE1, "XMP data"),
    "APP13": (0xFFED, "IPTC data"),
    "COM": (0xFFFE, "JPEG comment"),
}
_MP_ENTRIES = 0xB002


def read(file: BinaryIO, max_pixels: int) -> ImageFile:
    # Image.open would apply Pillow's process-wide size limit; its warnings are about metadata.
    with warnings.catch_warnings(action="ignore"):
        picture = JpegImagePlugin.jpeg_factory(file)
    check_size((picture.height, picture.width), 1, max_pixels)
    frames = getattr(picture, "mpinfo", {}).get(_MP_ENTRIES, [])
    if any(frame["Attribute"]["MPType"].startswith("Multi-Frame") for frame in frames):
        raise FileFormatError("it holds several views (MPO); save each as its own file")

    info = picture.info
    exif, orientation, dpi = _exif.read(info.get("exif", b""))
    if info.get("jfif_unit") in (1, 2):  # otherwise Pillow's "dpi" may be an invented 72
        dpi = valid_dpi(*info["dpi"])
    # XMP would go on pointing at the extra pictures, which are not written back.
    extra_pictures = "mp" in info
    carried = [
        (name, data)
        for name, data in picture.applist
        if name in _CARRIED_SEGMENTS
        and not (name == "APP1" and (extra_pictures or data.startswith(_exif.PREFIX)))
    ]
    return ImageFile(
        np.array(picture),
        _COLORS[picture.mode],
        "jpeg",
        orientation=orientation,
        dpi=dpi,
        icc_profile=info.get("icc_profile"),
        exif=exif,
        native=carried,
        native_names=tuple(dict.fromkeys(_CARRIED_SEGMENTS[name][1] for name, _ in carried)),
        notes=("dropped the embedded extra pictures and any XMP data",) if extra_pictures else (),
    )


def check(image: ImageFile) -> None:
    check_picture(image, ("uint8",), tuple(_MODES))
    if max(image.spatial_shape) > _MAX_SIDE:
        raise FileFormatError(f"a JPEG is at most {_MAX_SIDE:,} pixels a side; save as .tif")
    if len(image.icc_profile or b"") > _MAX_PROFILE_BYTES:
        raise FileFormatError("the colour profile is too large for JPEG; save as .tif")


def write(file: BinaryIO, image: ImageFile) -> list[str]:
    notes = [f"JPEG is lossy (quality {_QUALITY})"]
    if image.alpha is not None:
        notes.append("dropped the alpha channel")
    exif, dpi = _exif.exif_of(image), image.dpi
    if len(exif) > _MAX_EXIF_BYTES:
        exif = _exif.orientation_only(image.orientation)
        notes.append("dropped the EXIF data")
    if dpi and max(dpi) > _MAX_DPI:
        dpi = None
        notes.append("dropped the resolution")
    height, width = image.spatial_shape
    Image.frombytes(_MODES[image.color], (width, height), image.pixels.tobytes()).save(
        file,
        "JPEG",
        quality=_QUALITY,
        subsampling="4:4:4",
        dpi=dpi or (0, 0),
        icc_profile=image.icc_profile,
        exif=exif and _exif.PREFIX + exif,
        extra=b"".join(
            struct.pack(">HH", _CARRIED_SEGMENTS[name][0], len(data) + 2) + data
            for name, data in image.native or []
        ),
    )
    return notes
