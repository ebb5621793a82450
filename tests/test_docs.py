"""Every Python sample in the manual, and every example, runs as written."""

import re
import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
SAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if SAMPLE.search(page.read_text(encoding="utf-8"))
]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples_run(page):
    names = {"__name__": "__main__"}
    text = page.read_text(encoding="utf-8")
    for sample in SAMPLE.finditer(text):
        lines_before = "\n" * text.count("\n", 0, sample.start(1))  # so that errors name the line
        exec(compile(lines_before + sample[1], str(page), "exec"), names)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples_draw_their_picture(script):
    runpy.run_path(str(script), run_name="__main__")
    with Image.open(f"{script.stem}.png") as picture:
        assert np.asarray(picture.convert("L")).std() > 5
