"""Pictures and files for the image tests."""

import struct
import zlib

import numpy as np
from PIL import Image, ImageCms

from graphtv.io.image import read_image, write_image

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
ADAM7.append((1, 0, 2, 1))


def noise(shape, dtype="uint8", seed=0):
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return rng.normal(size=shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)


def gradient(channels=3):
    """A smooth picture, which JPEG hardly changes."""
    y, x = np.mgrid[:24, :32]
    return np.dstack([4 * x + 20, 5 * y + 60, 200 - 2 * x - y, 3 * x][:channels]).astype("uint8")


def exif(orientation):
    tags = Image.Exif()
    tags[274], tags[271] = orientation, "Maker"
    return tags


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def resave(path, suffix=None):
    """Read a file and write it unchanged. Returns the image, the new path and the notes."""
    image = read_image(path)
    output = path.with_name("output" + (suffix or path.suffix))
    return image, output, write_image(output, image, image.pixels)


def chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png_bytes(samples, depth, color_type, extra=b"", interlaced=False, size=None):
    """Encode a PNG straight from the specification, without any image library."""
    rows = b""
    for top, left, down, across in ADAM7 if interlaced else [(0, 0, 1, 1)]:
        for row in samples[top::down, left::across]:
            if row.size:
                bits = row.reshape(-1, 1) >> np.arange(depth)[::-1] & 1
                rows += b"\0" + np.packbits(bits).tobytes()
    height, width = size or samples.shape[:2]
    header = struct.pack(">IIBBBBB", width, height, depth, color_type, 0, 0, interlaced)
    body = chunk(b"IHDR", header) + extra + chunk(b"IDAT", zlib.compress(rows))
    return b"\x89PNG\r\n\x1a\n" + body + chunk(b"IEND", b"")
