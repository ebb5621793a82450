"""Denoising and restoring images and volumes."""

from graphtv.image._deblur import deblur
from graphtv.image._denoise import denoise
from graphtv.image._fuse import fuse
from graphtv.image._inpaint import inpaint

__all__ = ["deblur", "denoise", "fuse", "inpaint"]
