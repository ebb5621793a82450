import numpy as np
import pytest
from PIL import Image

from graphtv._base._errors import FileFormatError
from graphtv.io.image import read_image
from tests.io.image.samples import assert_same, exif, gradient, resave


@pytest.fixture
def path(tmp_path):
    return tmp_path / "input.jpg"


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_colors_survive(path, mode, progressive):
    picture = Image.fromarray(gradient()).convert(mode)
    picture.save(path, quality=98, subsampling=0, progressive=progressive)
    image, output, notes = resave(path)
    np.testing.assert_allclose(image.pixels, np.array(picture, float), atol=4)
    with Image.open(output) as result:
        assert result.mode == mode
        np.testing.assert_allclose(np.array(result), np.array(picture, float), atol=5)
    assert notes == ["JPEG is lossy (quality 95)"]


def test_exif_xmp_and_comment_survive_and_no_resolution_is_invented(path):
    Image.fromarray(gradient()).save(path, exif=exif(6), xmp=b"<x/>", comment="hello")
    image, output, _ = resave(path)
    assert image.dpi is None
    with Image.open(output) as result:
        assert dict(result.getexif()) == {274: 6, 271: "Maker"}
        assert (result.info["xmp"], result.info["comment"]) == (b"<x/>", b"hello")


def test_unreadable_exif_does_not_cost_the_picture(path):
    Image.fromarray(gradient()).save(path, exif=b"Exif\0\0nonsense")
    assert read_image(path).orientation == 1


def test_pillows_own_size_limit_does_not_apply(path, monkeypatch):
    Image.fromarray(gradient()).save(path)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert read_image(path).pixels.shape == (24, 32, 3)


def test_an_embedded_preview_is_dropped_but_a_stereo_pair_is_refused(path):
    picture = Image.fromarray(gradient())
    picture.save(path, "MPO", save_all=True, append_images=[picture.rotate(90)])
    image, _, notes = resave(path)
    with Image.open(path) as original:
        assert_same(image.pixels, np.array(original))
    assert "extra pictures" in notes[0]

    data = path.read_bytes()
    entry = data.index(b"\0\0\3\0", data.index(b"MPF\0") + 40)
    path.write_bytes(data[:entry] + b"\2\0\2\0" + data[entry + 4 :])
    with pytest.raises(FileFormatError, match="several views"):
        read_image(path)
