import warnings

import numpy as np
import trimesh
from PIL import Image

from graphtv.cli import main


def test_demo_makes_its_own_data_and_overwrites_nothing(tmp_path, capsys):
    folder = tmp_path / "new"
    assert main(["demo", "-o", str(folder)]) == 0
    noisy, denoised = (trimesh.load(folder / f"{name}.obj") for name in ("noisy", "denoised"))
    assert denoised.is_volume
    assert np.median(denoised.face_adjacency_angles) < 0.02 * np.median(noisy.face_adjacency_angles)
    with Image.open(folder / "before_after.png") as picture:
        before, after = np.hsplit(np.asarray(picture.convert("L"), float), 2)
    assert np.abs(np.diff(after)).mean() < 0.5 * np.abs(np.diff(before)).mean()

    assert main(["demo", "-o", str(folder)]) == 1
    assert "exists already" in capsys.readouterr().err


def test_only_warnings_for_users_are_shown(tmp_path, capsys, monkeypatch):
    def warn_and_stop(*_):
        warnings.simplefilter("always")  # as some libraries do
        warnings.warn("for programmers", DeprecationWarning, stacklevel=1)
        warnings.warn("for users", UserWarning, stacklevel=1)
        raise ValueError("enough")

    monkeypatch.setattr("graphtv.mesh.nut", warn_and_stop)
    assert main(["demo", "-o", str(tmp_path / "new")]) == 1
    assert capsys.readouterr().err == "graphtv: warning: for users\ngraphtv: error: enough\n"
