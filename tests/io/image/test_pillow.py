"""BMP, WebP, PPM and the like. imagecodecs, or the specification, is the other reader."""

import re
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from graphtv._base._errors import FileFormatError
from graphtv.io.image import read_image
from tests.io.image.samples import PROFILE, assert_same, exif, gradient, noise, resave

SHAPES = [(9, 11), (9, 11, 3), (9, 11, 4)]


def tga_samples(data):
    """After 18 bytes come the rows from the bottom, as blue, green, red and alpha."""
    columns, rows, bits = struct.unpack_from("<HHB", data, 12)
    samples = np.frombuffer(data, "u1", rows * columns * bits // 8, 18).reshape(rows, columns, -1)
    return samples[::-1, :, 0 if bits == 8 else [2, 1, 0, 3][: bits // 8]]


def sgi_samples(data):
    """After 512 bytes comes each channel, with its rows from the bottom."""
    shape = struct.unpack_from(">HHH", data, 6)[::-1]
    return np.frombuffer(data, "u1", offset=512).reshape(shape).transpose(1, 2, 0)[::-1].squeeze()


def pcx_samples(data):
    """After 128 bytes come runs, which fill each row a channel at a time."""
    right, bottom, channels, stride = struct.unpack_from("<HH53xBH", data, 8)
    runs = re.sub(rb"(?s)[\xc0-\xff].", lambda run: run[0][1:] * (run[0][0] - 192), data[128:])
    samples = np.frombuffer(runs, "u1").reshape(bottom + 1, channels, stride)
    return samples.transpose(0, 2, 1)[:, : right + 1]


OTHER_READERS = {
    ".tga": tga_samples,
    ".sgi": sgi_samples,
    ".bmp": imagecodecs.bmp_decode,
    ".webp": imagecodecs.webp_decode,
    ".qoi": imagecodecs.qoi_decode,
}


def as_rgb(samples):
    return np.dstack([samples] * 3) if samples.ndim == 2 else samples


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("suffix", [".bmp", ".webp", ".qoi", ".jp2", ".tga", ".sgi"])
def test_lossless_formats_go_through_and_back(tmp_path, suffix, shape):
    samples = noise(shape)
    samples[0] = samples[0] * (np.arange(samples[0].size).reshape(shape[1:]) % 4 < 3)  # no alpha
    Image.fromarray(samples).save(tmp_path / "a.png")
    _, output, notes = resave(tmp_path / "a.png", suffix)
    image, again, _ = resave(output.rename(tmp_path / f"b{suffix}"))
    assert_same(image.samples(), samples)
    with Image.open(again) as picture:
        assert_same(as_rgb(np.array(picture)), as_rgb(samples))
    if suffix != ".jp2":  # which imagecodecs wrote
        assert_same(as_rgb(OTHER_READERS[suffix](again.read_bytes())), as_rgb(samples))
    assert notes == []


@pytest.mark.parametrize(
    ("suffix", "samples"),
    [(".gif", noise((9, 11))), (".pcx", noise((9, 11, 3))), (".pfm", noise((9, 11), "float32"))],
)
def test_narrower_formats_go_through_and_back(tmp_path, suffix, samples):
    Image.fromarray(samples).save(tmp_path / f"a{suffix}")
    image, output, _ = resave(tmp_path / f"a{suffix}")
    assert_same(image.pixels, samples)
    if suffix == ".gif":
        assert_same(imagecodecs.gif_decode(output.read_bytes(), index=0), as_rgb(samples))
    elif suffix == ".pfm":
        assert output.read_bytes() == b"Pf\n11 9\n-1.0\n" + samples[::-1].astype("<f4").tobytes()
    else:
        assert_same(pcx_samples(output.read_bytes()), samples)


@pytest.mark.parametrize("suffix", [".webp", ".avif"])
def test_metadata_survive(tmp_path, suffix):
    options = {"exif": exif(6), "icc_profile": PROFILE, "xmp": b"<x/>", "quality": 99}
    Image.fromarray(gradient()).save(tmp_path / f"a{suffix}", **options)
    image, output, notes = resave(tmp_path / f"a{suffix}")
    with Image.open(output) as result:
        assert (result.getexif()[274], result.getexif()[271]) == (6, "Maker")
        assert (result.info["icc_profile"], result.info["xmp"]) == (PROFILE, b"<x/>")
    decode = imagecodecs.avif_decode if suffix == ".avif" else imagecodecs.webp_decode
    np.testing.assert_allclose(decode(output.read_bytes()), image.pixels.astype(float), atol=8)
    assert bool(notes) == (suffix == ".avif")
    assert {"dropped the EXIF data", "dropped the XMP data"} <= set(resave(output, ".bmp")[2])


@pytest.mark.parametrize("channels", [3, 4])
def test_a_bmp_keeps_its_resolution(tmp_path, channels):
    Image.fromarray(gradient(channels)).save(tmp_path / "a.png", dpi=(300, 300))
    assert read_image(resave(tmp_path / "a.png", ".bmp")[1]).dpi == pytest.approx((300, 300), 1e-3)


@pytest.mark.parametrize("maximum", [255, 1023, 65535])
@pytest.mark.parametrize("shape", SHAPES[:2])
def test_netpbm_keeps_its_values_and_its_white(tmp_path, shape, maximum):
    samples = (noise(shape, "uint16") & maximum).astype("u1" if maximum == 255 else "u2")
    header = f"P{len(shape) + 3}\n11 9\n{maximum}\n".encode()
    body = samples.astype(samples.dtype.newbyteorder(">")).tobytes()
    (tmp_path / "a.pnm").write_bytes(header.replace(b"\n", b"\n# a comment\n", 1) + body)
    image, output, _ = resave(tmp_path / "a.pnm")
    assert_same(image.pixels, samples)
    assert output.read_bytes() == header + body


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("P1 3 1 0 1 0", [255, 0, 255]),
        ("P2 3 1 15 0 5 15", [0, 85, 255]),
        ("P5 3 1 15 \0\5\17", [0, 85, 255]),
        ("P2\r\n3 1\r\n1000\r\n1 999\r\n1000\r\n", [1, 999, 1000]),
    ],
)
def test_netpbm_as_text_or_with_few_levels(tmp_path, text, expected):
    (tmp_path / "a.pgm").write_bytes(text.encode())
    assert read_image(tmp_path / "a.pgm").pixels.tolist() == [expected]


@pytest.mark.parametrize("shape", SHAPES)
def test_deep_samples_are_not_cut(tmp_path, shape):
    samples = noise(shape, "uint16") >> 4
    (tmp_path / "a.jp2").write_bytes(imagecodecs.jpeg2k_encode(samples, 0, bitspersample=12))
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(samples, bitspersample=12))
    image, output, _ = resave(tmp_path / "a.jp2")
    assert_same(image.samples(), samples)
    assert_same(imagecodecs.jpeg2k_decode(output.read_bytes()), samples)
    assert_same(read_image(tmp_path / "a.avif").samples(), samples)


def test_a_transparent_palette_becomes_alpha(tmp_path):
    picture = Image.fromarray(gradient()).quantize(16)
    picture.save(tmp_path / "a.gif", transparency=3)
    image = read_image(tmp_path / "a.gif")
    assert_same(image.pixels, np.array(picture.convert("RGB")))
    assert_same(image.alpha == 0, np.array(picture) == 3)


def test_what_would_be_read_in_part_is_refused(tmp_path):
    frames = [Image.fromarray(noise((9, 11), seed=seed)) for seed in range(2)]
    for name in "a.gif", "a.webp":
        frames[0].save(tmp_path / name, save_all=True, append_images=frames[1:])
    frames[0].save(tmp_path / "a.sgi", bpc=2)
    (tmp_path / "two.pgm").write_bytes(b"P5 1 1 255 aP5 1 1 255 b")
    (tmp_path / "windows.pgm").write_bytes(b"P5\r\n2 1\r\n255\r\nab")
    (tmp_path / "text.ppm").write_bytes(b"P3 1 1 1000 1 2 3")
    (tmp_path / "huge.pgm").write_bytes(b"P5 90000 90000 255 a")
    reasons = {"a.gif": "frames", "a.webp": "frames", "a.sgi": "16-bit", "two.pgm": "one picture"}
    reasons |= {"windows.pgm": "line break", "text.ppm": "as text", "huge.pgm": "--max-pixels"}
    for name, reason in reasons.items():
        with pytest.raises(FileFormatError, match=reason):
            read_image(tmp_path / name)
