"""Image files: PNG, TIFF, JPEG and .npy, with the metadata that has to survive denoising."""

from graphtv.io.image._files import MAX_PIXELS, check_writable_as, read_image, write_image
from graphtv.io.image._image_file import ImageFile

__all__ = ["MAX_PIXELS", "ImageFile", "check_writable_as", "read_image", "write_image"]
