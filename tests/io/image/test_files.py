import gzip
import os
import tracemalloc

import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from PIL import Image

from graphtv._base._errors import FileFormatError
from graphtv.io.image import check_writable_as, read_image, write_image
from tests.io.image.samples import PROFILE, assert_same, exif, gradient, noise, png_bytes, resave

PICTURE_SUFFIXES = [".png", ".TIF", ".Jpeg"]
GRAY = {"photometric": "minisblack"}
WRITERS = {
    "a.png": lambda path: Image.fromarray(gradient(4)).save(path, exif=exif(6), dpi=(90, 90)),
    "a.jpg": lambda path: Image.fromarray(gradient()).save(path, exif=exif(6), dpi=(90, 90)),
    "a.npy": lambda path: np.save(path, noise((9, 11), "float32")),
    "lzw.tif": lambda path: Image.fromarray(gradient()).save(path, compression="tiff_lzw"),
    "pages.tif": lambda path: tifffile.imwrite(path, noise((5, 6, 7)), metadata=None),
    "tiles.tif": lambda path: tifffile.imwrite(path, noise((20, 20)), tile=(16, 16), compression=8),
    "imagej.tif": lambda path: tifffile.imwrite(path, noise((2, 2, 6, 7)), imagej=True),
    "virtual.tif": lambda path: tifffile.imwrite(
        path, noise((5, 1, 6, 7)), imagej=True, truncate=True
    ),
    "ome.tif": lambda path: tifffile.imwrite(path, noise((2, 6, 7)), ome=True, **GRAY),
    "a.bmp": lambda path: Image.fromarray(gradient()[:9]).save(path),
    "a.webp": lambda path: Image.fromarray(gradient(4)).save(path),
    "a.pgm": lambda path: Image.fromarray(noise((9, 11), "uint16")).save(path),
    "a.nii": lambda path: nibabel.Nifti1Image(noise((5, 6, 7)), np.eye(4)).to_filename(path),
    "a.nii.gz": lambda path: nibabel.Nifti1Image(noise((5, 6, 7)), np.eye(4)).to_filename(path),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("images")
    for name, write in WRITERS.items():
        write(folder / name)
    return folder


def from_array(folder, values):
    np.save(folder / "array.npy", values)
    return read_image(folder / "array.npy")


def read_or_refuse(folder, data):
    """The image in `data`, or None if it is refused in one line."""
    (folder / "changed").write_bytes(data)
    try:
        return read_image(folder / "changed", max_pixels=10**6)
    except FileFormatError as error:
        message = str(error)
    assert message.startswith(f"cannot read {folder / 'changed'}: ")
    assert message.isprintable()
    return None


@pytest.mark.parametrize("target", PICTURE_SUFFIXES)
@pytest.mark.parametrize("source", PICTURE_SUFFIXES)
def test_orientation_resolution_and_profile_cross_formats(tmp_path, source, target):
    path = tmp_path / f"input{source}"
    Image.fromarray(gradient()).save(path, exif=exif(6), dpi=(300, 150), icc_profile=PROFILE)
    image, output, _ = resave(path, target)
    assert image.pixels.shape == (24, 32, 3)
    with Image.open(output) as result:
        assert result.format == Image.registered_extensions()[target.lower()]
        assert result.getexif()[274] == 6
        assert result.info["icc_profile"] == PROFILE
        assert [float(value) for value in result.info["dpi"]] == pytest.approx([300, 150], abs=0.02)


@given(
    shape=array_shapes(min_dims=2, max_dims=4, max_side=5),
    dtype=st.sampled_from(["uint8", "uint16", "int8", "int32", "uint64", "float16", "float64"]),
    suffix=st.sampled_from([".png", ".tif", ".npy"]),
)
@settings(max_examples=200)
def test_whatever_passes_the_check_is_written_exactly(folder, shape, dtype, suffix):
    source, path = from_array(folder, np.zeros(shape, dtype)), folder / f"exact{suffix}"
    fits_png = dtype in ("uint8", "uint16") and shape[2:] in [(), (3,), (4,)]
    if suffix == ".png" and not fits_png:
        with pytest.raises(FileFormatError, match="cannot hold"):
            check_writable_as(path, source)
        return
    pixels = noise(shape[::-1], dtype).T
    write_image(path, source, pixels)
    assert_same(read_image(path).samples().squeeze(), pixels.squeeze())


def test_conversions_say_what_they_drop(folder):
    assert resave(folder / "a.png", ".tif")[2] == ["dropped the EXIF data"]
    assert "dropped the alpha channel" in resave(folder / "a.png", ".jpg")[2]
    _, output, notes = resave(folder / "a.png", ".npy")
    assert_same(np.load(output), gradient(4))
    assert {"dropped the orientation", "saved alpha as the last channel"} <= set(notes)


@pytest.mark.parametrize(
    ("values", "name", "reason"),
    [
        (noise((5, 6), "uint16"), "b.jpg", "uint16"),
        (noise((5, 6), "float32"), "b.png", "float32"),
        (noise((5, 6, 7)), "b.png", "stack"),
        (noise((5, 6, 4)), "b.jpg", "4 channels"),
        (noise((1, 70000)), "b.jpg", "65,500"),
        (noise((5, 6, 3)), "b.gif", "3 channels"),
        (noise((1, 20000)), "b.webp", "16,383"),
        (noise((5, 6), "float16"), "b.nii", "float16"),
        (noise((5, 6)), "b.gz", "must end in"),
        (noise((5, 6)), "absent/b.png", "folder does not exist"),
    ],
)
def test_an_unfit_target_is_refused_early(tmp_path, values, name, reason):
    with pytest.raises(FileFormatError, match=reason):
        check_writable_as(tmp_path / name, from_array(tmp_path, values))


def test_pixels_must_match_the_source(folder):
    source = read_image(folder / "a.png")
    with pytest.raises(ValueError, match="float64"):
        write_image(folder / "b.png", source, source.pixels / 255)


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    source = from_array(tmp_path, noise((5, 6)))
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(FileFormatError, match="No space left"):
        write_image(tmp_path / "array.npy", source, ~source.pixels)
    assert_same(np.load(tmp_path / "array.npy"), source.pixels)
    assert os.listdir(tmp_path) == ["array.npy"]


@pytest.mark.parametrize("name", WRITERS)
def test_the_size_limit_is_exact(folder, name):
    count = int(np.prod(read_image(folder / name).spatial_shape))
    read_image(folder / name, max_pixels=count)
    with pytest.raises(FileFormatError, match=f"--max-pixels {count} "):
        read_image(folder / name, max_pixels=count - 1)


def test_a_huge_declared_size_is_refused_from_the_header(tmp_path):
    (tmp_path / "a.png").write_bytes(png_bytes(noise((1, 1)), 8, 0, size=(10**5, 10**5)))
    with pytest.raises(FileFormatError, match="100000 x 100000 pixels"):
        read_image(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"time,value\n1,2\n", "not a PNG"),
        (gzip.compress(b"time,value"), "gzip"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n%%EndComments\n", "EPS"),
        (bytes(128) + b"DICM" + bytes(256), "it is DICOM"),
        (b"II*\0\0\0\1\0".ljust(128, b"\0") + b"DICM" + bytes(256), "it is DICOM"),
    ],
    ids=range(7),
)
def test_other_files_are_refused(tmp_path, content, reason):
    if content is not None:
        (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(FileFormatError, match=reason):
        read_image(tmp_path / "a.png")


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        ("ome.tif", 'SizeC="2"', 'SizeC="2000000000"', "2,000,000,000 planes, but it holds 2"),
        ("ome.tif", 'PlaneCount="2"', 'PlaneCount="2000000000"', "2,000,000,000 planes"),
        ("ome.tif", 'SizeX="7"', 'SizeX="70000000000"', "above the limit"),
        ("a.npy", "(9, 11), }    ", "(9999, 9999),}", "truncated"),
    ],
)
def test_a_false_size_is_refused_before_memory_is_taken(folder, tmp_path, name, old, new, reason):
    path = tmp_path / name
    path.write_bytes((folder / name).read_bytes())
    if name == "a.npy":
        path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    else:
        tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace(old, new).encode())
    read_image(folder / name)  # so that imports do not count
    tracemalloc.start()
    try:
        with pytest.raises(FileFormatError, match=reason):
            read_image(path)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_never_half_read(folder, name, caplog):
    data, whole = (folder / name).read_bytes(), read_image(folder / name)
    for length in range(0, len(data), 7):
        if image := read_or_refuse(folder, data[:length]):
            assert_same(image.samples(), whole.samples())
    assert not caplog.records


@pytest.mark.parametrize("name", WRITERS)
@given(st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 255)), min_size=1, max_size=3))
@settings(max_examples=60)
def test_a_mutated_file_is_refused_or_can_be_saved_again(folder, name, changes):
    data = bytearray((folder / name).read_bytes())
    for position, value in changes:
        data[position % len(data)] = value
    if image := read_or_refuse(folder, data):
        write_image(folder / "again.tif", image, image.pixels)
        assert_same(read_image(folder / "again.tif").samples().squeeze(), image.samples().squeeze())
