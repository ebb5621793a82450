"""TIFF, through tifffile, which finds LZW, JPEG and its other codecs in imagecodecs."""

from graphtv.io.image._tiff._read import read
from graphtv.io.image._tiff._write import check, write

__all__ = ["check", "read", "write"]
