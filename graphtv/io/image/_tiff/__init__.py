"""TIFF, through tifffile, which finds LZW, JPEG and its other codecs in imagecodecs."""

from graphtv.io.image._tiff._layout import check, write
from graphtv.io.image._tiff._read import read

__all__ = ["check", "read", "write"]
