import numpy as np
import pytest
import tifffile
from PIL import Image

from graphtv._base._errors import FileFormatError
from graphtv.io.image import read_image
from tests.io.image.samples import assert_same, gradient, noise, resave

GRAY = {"photometric": "minisblack"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "input.tif"


def describe(path):
    with tifffile.TiffFile(path) as tiff:
        page, series = tiff.pages.first, tiff.series[0]
        storage = (page.shaped, page.photometric, page.extrasamples, page.compression)
        return series.shape, len(tiff.pages), storage, tiff.imagej_metadata, tiff.is_ome


@pytest.mark.parametrize(
    ("shape", "dtype", "options", "expected_shape", "axis"),
    [
        ((9, 11), "float16", {}, (9, 11), None),
        ((1, 11), "int16", {}, (1, 11), None),
        ((9, 11, 1), "uint8", {}, (9, 11), None),
        ((1, 9, 11), "uint8", {}, (9, 11), None),
        ((40, 50), "uint16", {"tile": (16, 16), "byteorder": ">"}, (40, 50), None),
        ((9, 11), "float32", {"compression": "lzw", "predictor": True}, (9, 11), None),
        ((3, 9, 11), "float64", {**GRAY, "bigtiff": True}, (3, 9, 11), None),
        ((5, 9, 3), "uint8", {**GRAY, "metadata": None}, (5, 9, 3), None),
        ((9, 11, 3), "uint16", {"photometric": "rgb", "compression": "lzw"}, (9, 11, 3), -1),
        ((3, 9, 11), "uint16", {"photometric": "rgb", "planarconfig": 2}, (9, 11, 3), -1),
        ((2, 9, 11, 4), "uint8", {"photometric": "rgb"}, (2, 9, 11, 3), -1),
        ((9, 11, 4), "uint8", {"photometric": "rgb", "extrasamples": [1]}, (9, 11, 3), -1),
        ((9, 11, 4), "uint8", {"photometric": "rgb", "extrasamples": [0]}, (9, 11, 4), -1),
        ((9, 11, 2), "uint16", {**GRAY, "extrasamples": [2]}, (9, 11), None),
        ((9, 11, 4), "uint8", {"photometric": "separated"}, (9, 11, 4), -1),
        ((9, 11, 7), "uint16", {**GRAY, "planarconfig": 1}, (9, 11, 7), -1),
        ((7, 9, 11), "uint16", {**GRAY, "planarconfig": 2}, (9, 11, 7), -1),
        ((2, 9, 11), "uint16", {"metadata": {"axes": "CYX"}}, (9, 11, 2), -1),
        ((9, 11), "uint8", {"photometric": "miniswhite"}, (9, 11), None),
        ((2, 5, 3, 9, 11), "uint16", {"imagej": True}, (2, 5, 9, 11, 3), -1),
        ((5, 9, 11), "float32", {"imagej": True, "metadata": {"axes": "ZYX"}}, (5, 9, 11), None),
        ((5, 1, 9, 11, 3), "uint8", {"imagej": True}, (5, 9, 11, 3), -1),
        ((2, 5, 9, 11), "uint8", {"ome": True, "metadata": {"axes": "CZYX"}}, (5, 9, 11, 2), -1),
    ],
)
def test_layout_survives(path, shape, dtype, options, expected_shape, axis):
    stored = noise(shape, dtype)
    tifffile.imwrite(path, stored, **options)
    image, output, _ = resave(path)
    assert (image.pixels.shape, image.pixels.dtype) == (expected_shape, dtype)
    assert image.channel_axis == axis
    assert_same(tifffile.imread(output), stored.reshape(describe(path)[0]))
    assert describe(output) == describe(path)


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "packbits", "tiff_adobe_deflate"])
@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "F"])
def test_agrees_with_libtiff(path, mode, compression):
    picture = Image.fromarray(noise((40, 50, 3))).convert(mode)
    picture.save(path, compression=compression)
    expected = np.array(picture.convert({"1": "L", "P": "RGB"}.get(mode, mode)))
    image, output, _ = resave(path)
    assert_same(image.samples(), expected)
    with Image.open(output) as result:
        assert_same(np.array(result), expected)


@pytest.mark.parametrize("mode", ["RGB", "YCbCr"])
def test_jpeg_compression_is_read_as_rgb_and_saved_without_loss(path, mode):
    Image.fromarray(gradient()).convert(mode).save(path, compression="jpeg", quality=98)
    image, output, _ = resave(path)
    np.testing.assert_allclose(image.pixels, gradient().astype(float), atol=6)
    assert_same(tifffile.imread(output), image.pixels)


def test_a_fax_is_read_with_black_at_zero(path):
    ink = noise((16, 24)) > 128
    Image.fromarray(ink).save(path, compression="group4", tiffinfo={262: 0})
    with Image.open(path) as original:
        assert_same(read_image(path).pixels, np.array(original.convert("L")))


def test_a_deep_palette_keeps_its_depth(path):
    indices, palette = noise((9, 11)), noise((3, 256), "uint16")
    tifffile.imwrite(path, indices, colormap=palette, metadata={"note": "kept"})
    assert_same(tifffile.imread(resave(path)[1]), palette.T[indices])


@pytest.mark.parametrize("truncate", [False, True])
def test_imagej_calibration_labels_and_tint_survive(path, truncate):
    stored = noise((2, 3, 9, 11))
    green = np.outer([0, 256, 0], np.arange(256)).astype("uint16")
    metadata = {"axes": "ZCYX", "spacing": 2.5, "unit": "um", "Labels": list("abcdef")}
    options = {"colormap": green, "resolution": (4, 5), "byteorder": ">", "truncate": truncate}
    tifffile.imwrite(path, stored, imagej=True, metadata=metadata, **options)
    image, output, notes = resave(path)
    assert_same(image.pixels, np.moveaxis(stored, 1, -1))
    assert notes == []
    with tifffile.TiffFile(output) as tiff:
        assert_same(tiff.asarray(), stored)
        assert tiff.series[0].axes == metadata.pop("axes")
        assert metadata.items() <= tiff.imagej_metadata.items()
        assert tiff.pages.first.resolution == (4, 5)
        assert_same(tiff.pages.first.colormap, green)


def test_ome_calibration_survives(path):
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.25, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(path, noise((2, 9, 11)), ome=True, metadata=metadata)
    xml = tifffile.tiffcomment(resave(path)[1])
    assert 'PhysicalSizeX="0.25"' in xml
    assert 'Name="GFP"' in xml


@pytest.mark.parametrize("byteorder", "<>")
def test_description_and_georeferencing_survive(path, byteorder):
    tags = [(33550, "d", 3, (30.0, 30.0, 0.0)), (315, "s", 0, "Zoë".encode())]
    tags.append((318, "2I", 2, (3127, 10000, 329, 1000)))
    options = {"description": "5 µm".encode(), "metadata": None, "byteorder": byteorder}
    tifffile.imwrite(path, noise((9, 11)), extratags=tags, **options)
    with tifffile.TiffFile(resave(path)[1]) as tiff:
        kept = [tiff.pages.first.tags.valueof(code) for code in (270, 33550, 315, 318)]
    assert kept == ["5 µm", (30, 30, 0), "Zoë", (3127, 10000, 329, 1000)]
    assert "dropped the georeferencing" in resave(path, ".png")[2]


def test_a_geotiff_with_an_overview_keeps_its_keys_and_says_so(path):
    keys, stored = (1, 1, 0, 1, 1024, 0, 1, 1), noise((2, 16, 16))
    tags = [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, 5, 7, 0)),
        (34735, "H", 8, keys),
    ]
    options = {"metadata": None, "planarconfig": "separate", **GRAY}
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(stored, extratags=tags, **options)
        tiff.write(stored[:, ::2, ::2], subfiletype=1, **options)
    image, output, notes = resave(path)
    assert_same(image.pixels, np.moveaxis(stored, 0, -1))
    assert notes == ["dropped the reduced-size copies"]
    with tifffile.TiffFile(output) as tiff:
        assert tiff.pages.first.tags.valueof(34735) == keys


@pytest.mark.parametrize("metadata", [None, {}])
def test_pages_written_one_by_one_are_a_stack_in_order(path, metadata):
    stored = noise((5, 9, 11))
    with tifffile.TiffWriter(path) as tiff:
        for index, page in enumerate(stored):
            tiff.write(page, metadata=metadata, compression="zlib" if index % 2 else None)
        tiff.write(stored[0, :4, :4], metadata=metadata, subfiletype=1)
    image, output, notes = resave(path)
    assert_same(image.pixels, stored)
    assert_same(tifffile.imread(output), stored)
    assert notes == ["dropped the reduced-size copies"]


@pytest.mark.parametrize("odd_page", [noise((16, 16), "int8"), noise((8, 8)), noise((5, 7))])
def test_one_odd_page_among_many_is_refused(path, odd_page):
    with tifffile.TiffWriter(path) as tiff:
        for index in range(12):
            tiff.write(odd_page if index == 4 else noise((16, 16)), metadata=None)
    with pytest.raises(FileFormatError, match="pages differ"):
        read_image(path)


def test_separate_stacks_are_refused(path):
    for _ in range(2):
        tifffile.imwrite(path, noise((5, 9, 11)), append=True)
    with pytest.raises(FileFormatError, match="2 separate stacks"):
        read_image(path)


@pytest.mark.parametrize(
    ("stored", "options", "reason"),
    [
        (noise((9, 11, 3)), {"photometric": "cielab"}, "CIELAB"),
        (np.ones((9, 11), "complex64"), {}, "complex"),
        (noise(11), {}, "two axes"),
    ],
)
def test_unsupported_content_is_refused(path, stored, options, reason):
    tifffile.imwrite(path, stored, **options)
    with pytest.raises(FileFormatError, match=reason):
        read_image(path)


def test_an_absent_strip_is_not_filled_with_zeros(path):
    tifffile.imwrite(path, noise((8, 8)), rowsperstrip=4, compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        counts = tiff.pages.first.tags["StripByteCounts"]
        counts.overwrite((counts.value[0], 0))
    with pytest.raises(FileFormatError, match="strips or tiles are missing"):
        read_image(path)


def test_an_unknown_sample_order_is_refused(path):
    tifffile.imwrite(path, noise((9, 11, 3)), photometric="rgb", metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["PlanarConfiguration"].overwrite(3)
    with pytest.raises(FileFormatError, match="damaged"):
        read_image(path)
