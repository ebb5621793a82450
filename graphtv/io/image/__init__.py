"""Image files: PNG, TIFF, JPEG, .npy and Zarr, with the metadata that has to survive denoising."""

from graphtv.io.image._disparity import check_disparity_path, write_disparity
from graphtv.io.image._files import MAX_PIXELS, SUFFIXES, check_writable_as, read_image, write_image
from graphtv.io.image._image_file import ImageFile
from graphtv.io.image._zarr import ZarrArray, check_replaceable, create_like, is_zarr, write_zarr
