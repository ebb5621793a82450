import struct

import numpy as np
import pytest
from PIL import Image

from graphtv._base._errors import FileFormatError
from graphtv.io.image import read_image
from tests.io.image.samples import assert_same, chunk, noise, png_bytes, resave


@pytest.fixture
def path(tmp_path):
    return tmp_path / "input.png"


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize(("color_type", "channels"), [(0, 1), (4, 2), (2, 3), (6, 4)])
def test_every_sample_survives(path, color_type, channels, depth, interlaced, capfd):
    samples = noise((9, 11, channels), f"uint{depth}")
    path.write_bytes(png_bytes(samples, depth, color_type, interlaced=interlaced))
    image, output, notes = resave(path)
    for result in (image, read_image(output)):
        assert_same(result.pixels, samples[..., :3] if channels > 2 else samples[..., 0])
        assert_same(result.alpha, samples[..., -1] if channels % 2 == 0 else None)
        assert result.channel_axis == (-1 if channels > 2 else None)
    assert output.read_bytes()[24:26] == bytes([depth, color_type])
    assert notes == []
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("depth", [1, 2, 4])
def test_shallow_gray_fills_eight_bits(path, depth, interlaced):
    levels = noise((9, 11)) >> (8 - depth)
    path.write_bytes(png_bytes(levels, depth, 0, interlaced=interlaced))
    image, _, notes = resave(path)
    assert_same(image.pixels, levels * (255 // (2**depth - 1)))
    assert notes == [f"widened {depth}-bit pixels to 8 bits"]


@pytest.mark.parametrize(("depth", "channels"), [(2, 1), (8, 1), (16, 1), (8, 3), (16, 3)])
def test_a_transparent_color_becomes_alpha(path, depth, channels):
    samples = noise((9, 11, channels), "uint16") >> (16 - depth)
    key = chunk(b"tRNS", samples[0, 0].astype(">u2").tobytes())
    path.write_bytes(png_bytes(samples, depth, 0 if channels == 1 else 2, key))
    opaque = np.any(samples != samples[0, 0], axis=-1)
    np.testing.assert_array_equal(read_image(path).alpha, opaque * (2 ** max(depth, 8) - 1))


@pytest.mark.parametrize("gray", [False, True])
def test_a_palette_is_looked_up(path, gray):
    palette = noise((16, 1)).repeat(3, axis=1) if gray else noise((16, 3))
    indices = noise((9, 11)) >> 4
    extra = chunk(b"PLTE", palette.tobytes()) + chunk(b"tRNS", bytes([0, 100]))
    path.write_bytes(png_bytes(indices, 4, 3, extra))
    image = read_image(path)
    assert_same(image.pixels, palette[indices, 0] if gray else palette[indices])
    assert_same(image.alpha, np.array([0, 100] + [255] * 14, "uint8")[indices])


def test_text_gamma_and_aspect_ratio_survive(path):
    extra = chunk(b"tEXt", "Author\0Zoë".encode("latin-1"))
    extra += chunk(b"gAMA", struct.pack(">I", 50000))
    extra += chunk(b"pHYs", struct.pack(">IIB", 2, 1, 0))
    path.write_bytes(png_bytes(noise((9, 11)), 8, 0, extra))
    with Image.open(resave(path)[1]) as result:
        assert result.info == {"Author": "Zoë", "gamma": 0.5, "aspect": (2, 1)}
    assert "dropped the PNG text" in resave(path, ".tif")[2]


def test_animation_is_refused(path):
    first, second = map(Image.fromarray, noise((2, 9, 11)))
    first.save(path, save_all=True, append_images=[second])
    with pytest.raises(FileFormatError, match="animated"):
        read_image(path)


@pytest.mark.parametrize("declared", [(8, 11), (10, 11)])
def test_rows_must_match_the_header(path, declared):
    path.write_bytes(png_bytes(noise((9, 11)), 8, 0, size=declared))
    with pytest.raises(FileFormatError, match="damaged"):
        read_image(path)
