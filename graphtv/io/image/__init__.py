"""Image files: pictures, stacks, NIfTI and Zarr, with the metadata that must survive denoising."""

from graphtv._data import NoData
from graphtv.io.image._axes import UNRELATED, channel_axis_among, is_space, spacing_of
from graphtv.io.image._disparity import check_disparity_path, write_disparity
from graphtv.io.image._files import MAX_PIXELS, SUFFIXES, check_writable_as, read_image, write_image
from graphtv.io.image._image_file import ImageFile
from graphtv.io.image._zarr import ZarrArray, check_replaceable, create_like, is_zarr, write_zarr
