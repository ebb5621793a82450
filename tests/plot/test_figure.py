import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from graphtv.plot._figure import require_matplotlib
from graphtv.plot._image import image_before_after


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"^[^\n]*plot extra[^\n]*$"):
        require_matplotlib()


def test_heavy_modules_load_late_and_pyplot_never(tmp_path):
    script = """
import sys, numpy, graphtv.plot._image
assert not {"matplotlib", "numba", "graphtv.io"} & set(sys.modules)
graphtv.plot._image.image_before_after(numpy.eye(4), numpy.eye(4), None).savefig(sys.argv[1])
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], check=True)


@pytest.mark.parametrize("shape", [(30, 30), (400, 20), (20, 400)])
def test_before_is_saved_on_the_left(tmp_path, shape):
    red, blue = np.full((*shape, 3), (1, 0, 0)), np.full((*shape, 3), (0, 0, 1))
    image_before_after(red, blue, -1).savefig(tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as picture:
        pixels = np.array(picture.convert("RGB"))
    left, right = (np.nonzero(np.all(pixels == 255 * x[0, 0], axis=-1))[1] for x in (red, blue))
    assert left.max() < pixels.shape[1] / 2 < right.min()
