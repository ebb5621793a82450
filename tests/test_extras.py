import sys

import pytest

from graphtv._base._extras import require


def test_an_installed_module_is_returned():
    assert require("scipy.sparse", "any", "this") is sys.modules["scipy.sparse"]


def test_an_absent_library_gives_the_remedy():
    with pytest.raises(ImportError) as caught:
        require("no_such_library.part", "las", "reading LAS")
    assert str(caught.value) == (
        "reading LAS needs no_such_library; install graphtv's las extra: "
        'pip install ".[las]" in its clone'
    )


def test_a_broken_library_gives_its_cause_in_one_line(tmp_path, monkeypatch):
    (tmp_path / "broken_library.py").write_text("raise ImportError('libGL.so.1:\\nnot found')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match=r"does not load \(libGL.so.1: not found\); install"):
        require("broken_library", "vtk", "reading VTK")
