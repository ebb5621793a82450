import pytest

from graphtv.image._denoise import _settings


@pytest.fixture(autouse=True)
def always_tiled(monkeypatch, tmp_path):
    """Small images are solved in one piece, which would leave nothing to test."""
    monkeypatch.setattr(_settings, "_SMALL_BYTES", 0)
    monkeypatch.delenv("GRAPHTV_THREADS", raising=False)
    monkeypatch.chdir(tmp_path)
